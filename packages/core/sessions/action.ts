/** What a session's callback may return in place of a value. */
export const Action: {
  /** Leave the key as it is. */
  readonly Skip: unique symbol;
  /** The same, and mark the result `canceled`. */
  readonly Cancel: unique symbol;
  /** From `read` or `update`: delete the key, as expired. */
  readonly Expire: unique symbol;
  /** From `update`: the value has expired, so start again from `initial`. */
  readonly ExpireAndResume: unique symbol;
} = Object.freeze({
  Skip: Symbol('Skip'),
  Cancel: Symbol('Cancel'),
  Expire: Symbol('Expire'),
  ExpireAndResume: Symbol('ExpireAndResume'),
}) as never;

/** Any one of the actions. */
export type Action = (typeof Action)[keyof typeof Action];

/** Tells an action from a value, in what a user's function returned. */
export const isAction = (returned: unknown): returned is Action =>
  typeof returned === 'symbol' && Object.values<symbol>(Action).includes(returned);
