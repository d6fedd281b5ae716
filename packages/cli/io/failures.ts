/** Exit status 2: the command line or a setting is wrong, and nothing was done. */
export class UsageError extends Error {}

/** Exit status 1: the command failed, or did not find what it was asked for. */
export class Failure extends Error {}

/** The reader closed the output pipe, as `head` does. The exit status is 0. */
export class BrokenPipe extends Error {}
