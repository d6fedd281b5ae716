/** Bytes in a kibibyte. */
export const KiB = 1024;
/** Bytes in a mebibyte. */
export const MiB = 1024 * KiB;

/** The longest key, once encoded. */
export const MAX_KEY_BYTES = 64 * KiB;
/** How many arrays a key may nest. */
export const MAX_KEY_DEPTH = 16;
/** The longest value, once encoded. */
export const MAX_VALUE_BYTES = 256 * MiB;
/** How many containers a value may nest. */
export const MAX_VALUE_DEPTH = 256;
