import { formatBytes, formatCount, formatNumber, printable } from './format.js';

const MAX_WORD_SHOWN = 60;

/** The result of the job, as text. */
export function report({ files, memorySize, stored, checked }) {
  const { lines, words } = stored;
  const countWidth = formatNumber(checked.top[0]?.count ?? 0).length;
  return [
    '',
    `${formatCount(files, 'file')}, ${formatCount(lines, 'line')}, ` +
      `${formatCount(words, 'word')} (${formatNumber(checked.distinct)} distinct)`,
    ...checked.top.map(
      ({ word, count }) => `  ${formatNumber(count).padStart(countWidth)}  ${shorten(word)}`,
    ),
    '',
    `Stored   ${rate(lines + words, 'write', stored.elapsedMs)}: ` +
      `${formatBytes(stored.stats.logBytes)} of log through ${memorySize} of memory`,
    `Checked  ${rate(lines, 'line', checked.elapsedMs)}: all intact after a reopen`,
  ].join('\n');
}

function rate(count, noun, elapsedMs) {
  const seconds = elapsedMs / 1000;
  const perSecond = formatNumber(count === 0 ? 0 : count / seconds);
  return `${formatCount(count, noun)} in ${seconds.toFixed(2)} s (${perSecond}/s)`;
}

function shorten(word) {
  const characters = [...word];
  const ellipsis = characters.length > MAX_WORD_SHOWN ? '…' : '';
  return printable(characters.slice(0, MAX_WORD_SHOWN).join('')) + ellipsis;
}
