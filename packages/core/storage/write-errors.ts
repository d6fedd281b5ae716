import { messageOf, TidelogError } from '../base/errors.js';

const NO_SPACE = /ENOSPC|EDQUOT|quota|no space|(disk|storage)( is)? full/i;
const NO_DESCRIPTORS = /EMFILE|ENFILE/;
const NOT_ALLOWED = /EACCES|EPERM|EROFS|ERR_ACCESS_DENIED/;
const MAX_CAUSES = 4;

/** The message of anything that was thrown, ending in a full stop. */
export const sentence = (cause: unknown): string => messageOf(cause).replace(/\.?$/, '.');

/**
 * The codes and names of an error and its causes. A message counts only if there is no code, as it
 * may hold a path with any words in it.
 */
function symptomsOf(error: unknown): string {
  const symptoms = [];
  for (let depth = 0; error && depth < MAX_CAUSES; depth++) {
    const { code, name, cause } = error as { code?: unknown; name?: unknown; cause?: unknown };
    const hasCode = typeof code === 'string' && !(error instanceof TidelogError);
    symptoms.push(hasCode ? code : messageOf(error), typeof name === 'string' ? name : '');
    error = cause;
  }
  return symptoms.join(' ');
}

function remedyFor(cause: unknown): string {
  const symptoms = symptomsOf(cause);
  if (NO_DESCRIPTORS.test(symptoms)) return 'close some files or raise the limit on open files';
  if (NOT_ALLOWED.test(symptoms)) return 'allow this process to write and sync these files';
  return NO_SPACE.test(symptoms) ? 'free some space' : 'put right that cause';
}

/** The error for a change to a file that failed, with advice that fits its cause. */
export function writeError(attempt: string, cause: unknown, isPermanent: boolean): TidelogError {
  const then = isPermanent
    ? ', and reopen the store.'
    : '. The store then resumes by itself, with no need to reopen it.';
  const message =
    `Could not ${attempt}: ${sentence(cause)} What was committed is safe, and reads go on. ` +
    `To write again, ${remedyFor(cause)}${then}`;
  return new TidelogError('IO', message, { cause });
}

/** The error of a `close` whose commit failed, as `writeError`'s advice no longer applies. */
export function closeError({ code, cause }: TidelogError): TidelogError {
  const message =
    `The store has closed, but could not commit its last writes: ${sentence(cause)} ` +
    `What was committed is safe. To write again, ${remedyFor(cause)}, and reopen the store.`;
  return new TidelogError(code, message, { cause });
}
