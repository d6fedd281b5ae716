import { localInternalsOf } from '../../core/internal.js';
import type { Command } from '../context/command.js';
import { withEachStore } from '../context/directory.js';
import { STORE_SETTINGS } from '../settings/table.js';
import { counted, escapeControls } from '../text/display.js';
import { formatEntry } from '../text/entries.js';

/** `tidelog export` */
export const exportCommand: Command = {
  usage: 'export',
  summary: 'print every key and value as JSON Lines',
  details: `Each line is {"key": …, "value": …}, with "expiresAt" if the key expires. What JSON
lacks is tagged, as in {"$bigint": "12"}, so that import loses nothing.

  tidelog export --dir ./data > data.jsonl`,
  settings: STORE_SETTINGS,
  async run(context) {
    const { output } = context;
    let count = 0;
    let done = 0;
    await withEachStore(context, 'read', async (store) => {
      for await (const [key, held] of localInternalsOf(store).storedEntries()) {
        const line = formatEntry({ key, ...held });
        await output.line(output.isTerminal ? escapeControls(line) : line);
        output.progress({ task: 'export', done: (done += line.length), total: 0 });
        count++;
      }
    });
    await output.flush();
    output.summary(`Exported ${counted(count, 'key')}.`);
  },
};
