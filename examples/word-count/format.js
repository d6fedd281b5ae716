const grouped = new Intl.NumberFormat('en', { maximumFractionDigits: 0 });

export function formatNumber(number) {
  return grouped.format(number);
}

export function formatCount(count, noun) {
  return `${formatNumber(count)} ${noun}${count === 1 ? '' : 's'}`;
}

export function formatBytes(bytes) {
  if (bytes < 2 ** 10) return `${bytes} B`;
  if (bytes < 2 ** 20) return `${formatNumber(bytes / 2 ** 10)} KiB`;
  return `${(bytes / 2 ** 20).toFixed(1)} MiB`;
}

/** Escapes whatever could move the cursor, recolour the terminal or reorder the line. */
export function printable(text) {
  return text.replace(
    /[\p{Control}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu,
    (character) => `\\u{${character.codePointAt(0).toString(16)}}`,
  );
}
