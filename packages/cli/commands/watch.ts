import { concatMap, from, lastValueFrom, map, takeUntil, tap } from 'rxjs';
import type { Change } from '../../core/index.js';
import type { Command } from '../context/command.js';
import { withServer } from '../context/remote.js';
import { Failure } from '../io/failures.js';
import { untilStopped } from '../io/process.js';
import { REMOTE_SETTINGS } from '../settings/table.js';
import { show, showJson } from '../text/display.js';

const MAX_UNWRITTEN_CHARACTERS = 64 * 2 ** 20;

function describe(change: Change<unknown, unknown>): string {
  if (!('key' in change)) return change.type;
  const parts = [change.type, show(change.key)];
  return (change.type === 'set' ? [...parts, show(change.value)] : parts).join('\t');
}

/** `tidelog watch` */
export const watchCommand: Command = {
  usage: 'watch [prefix]',
  summary: "print a server's changes as they happen",
  details: `Prints "set KEY VALUE", "delete KEY", "expire KEY" and "clear", with tabs between,
until interrupted. It reconnects by itself, and then prints "trim":
changes may have been missed.

  tidelog watch user: --url redis://127.0.0.1:6380`,
  settings: REMOTE_SETTINGS,
  flags: { '--json': 'print each change as a JSON object' },
  run: (context, [prefix]) =>
    untilStopped(context.io, (stopped) =>
      withServer(context, async (client) => {
        const { output, flags } = context;
        const format = flags.json ? showJson : describe;
        let unwritten = 0;
        const written$ = client.changes({ prefix }).pipe(
          map(format),
          tap((line) => {
            if ((unwritten += line.length) <= MAX_UNWRITTEN_CHARACTERS) return;
            throw new Failure('The output is read more slowly than keys change. Give a prefix.');
          }),
          concatMap(async (line) => {
            await output.line(line);
            await output.flush();
            unwritten -= line.length;
          }),
          takeUntil(from(stopped)),
        );
        await lastValueFrom(written$, { defaultValue: undefined });
      }),
    ),
};
