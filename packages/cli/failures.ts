/** Exit status 2: the command line or a setting is wrong, and nothing was done. */
export class UsageError extends Error {}

/** Exit status 1: the command failed, or did not find what it was asked for. */
export class Failure extends Error {}

/** Whoever read the output has stopped, as `head` does. That is no failure. */
export class ReaderGone extends Error {}
