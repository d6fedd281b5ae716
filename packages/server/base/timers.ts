import { check } from '../../core/internal.js';

/** The longest delay of a Node timer. With a longer one, it fires at once. */
export const MAX_TIMER_MS = 2 ** 31 - 1;

const DURATION = "above 0: milliseconds or text such as '30s'";

function toTimerMs(given: unknown): number | undefined {
  const ms = check.toMilliseconds(given);
  return ms && Math.min(Math.ceil(ms), MAX_TIMER_MS);
}

/** The schema of a duration, capped at what a timer can wait. */
export const timerSetting = check.setting(DURATION, toTimerMs);

/** The schema of a duration, or `false` for never. */
export const timerOrFalse = check.setting<number | false>(`false, or ${DURATION}`, (given) =>
  given === false ? false : toTimerMs(given),
);
