const MiB = 2 ** 20;

/** A key and its value. */
export const ENTRY_BYTES = 116;
/** The same in tidelog's log, with the record's header. */
export const RECORD_BYTES = ENTRY_BYTES + 24;

/** The sizes that the figures for disk space are set for. */
export const SMALL = { memorySize: 4 * MiB, segmentSize: 4 * MiB };
