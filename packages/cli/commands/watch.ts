import { concatMap, filter, from, lastValueFrom, map, type Observable, takeUntil, tap } from 'rxjs';
import type { Change } from '../../core/index.js';
import { internalsOf } from '../../core/internal.js';
import type { ClientKey } from '../../server/client/index.js';
import type { Command, Context } from '../context/command.js';
import { JSON_KEY_FLAG, prefixOperand } from '../context/operands.js';
import { isRemote, withServer } from '../context/remote.js';
import { type JoinedStore, withSharedStore } from '../context/shared.js';
import { Failure } from '../io/failures.js';
import { untilStopped } from '../io/process.js';
import { REMOTE_SETTINGS, STORE_SETTINGS } from '../settings/table.js';
import { show, showJson } from '../text/display.js';

const MAX_UNWRITTEN_CHARACTERS = 64 * 2 ** 20;

function describe(change: Change<unknown, unknown>): string {
  if (!('key' in change)) return change.type;
  const parts = [change.type, show(change.key)];
  return (change.type === 'set' ? [...parts, show(change.value)] : parts).join('\t');
}

/** Prints changes at the reader's pace, until a stop signal. */
async function print(
  { output, flags }: Context,
  changes$: Observable<Change<unknown, unknown>>,
  stopped: Promise<unknown>,
): Promise<void> {
  let unwritten = 0;
  const written$ = changes$.pipe(
    map(flags.json ? showJson : describe),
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
}

function changesUnder(store: JoinedStore, prefix: unknown): JoinedStore['changes$'] {
  if (prefix === undefined) return store.changes$;
  const matches = internalsOf(store).matcher(prefix);
  return store.changes$.pipe(filter((change) => !('key' in change) || matches(change.key)));
}

/** `tidelog watch` */
export const watchCommand: Command = {
  usage: 'watch [prefix]',
  summary: 'print the changes of a server or a shared store as they happen',
  details: `Prints "set KEY VALUE", "delete KEY", "expire KEY" and "clear", with tabs between,
until interrupted. After a reconnect, or when a shared store changes its owner,
it prints "trim": changes may have been missed.

  tidelog watch user: --url redis://127.0.0.1:6380
  tidelog watch '["note"]' --json-key --dir ./data`,
  settings: [...STORE_SETTINGS, ...REMOTE_SETTINGS],
  prefersUrl: true,
  flags: { '--json': 'print each change as a JSON object', ...JSON_KEY_FLAG },
  async run(context, [text]) {
    const prefix = prefixOperand(context, text);
    await untilStopped(context.io, (stopped) =>
      isRemote(context)
        ? withServer(context, (client) =>
            print(context, client.changes({ prefix: prefix as ClientKey | undefined }), stopped),
          )
        : withSharedStore(
            context,
            (store) => print(context, changesUnder(store, prefix), stopped),
            { expireOnTime: true },
          ),
    );
  },
};
