/** A whole number with its thousands marked. */
export const count = (number) => Math.round(number).toLocaleString('en');

/** A size in KiB or MiB. */
export const size = (bytes) =>
  bytes < 1000 * 1024 ? `${count(bytes / 1024)} KiB` : `${(bytes / 2 ** 20).toFixed(1)} MiB`;
