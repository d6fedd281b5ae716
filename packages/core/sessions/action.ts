const Skip: unique symbol = Symbol('Skip');
const Cancel: unique symbol = Symbol('Cancel');
const Expire: unique symbol = Symbol('Expire');
const ExpireAndResume: unique symbol = Symbol('ExpireAndResume');

/** What a session's callback may return in place of a value. */
export const Action: {
  /** Leave the key as it is. */
  readonly Skip: typeof Skip;
  /** The same, and mark the result `canceled`. */
  readonly Cancel: typeof Cancel;
  /** From `read` or `update`: delete the key, as expired. */
  readonly Expire: typeof Expire;
  /** From `update`: the value has expired, so start again from `initial`. */
  readonly ExpireAndResume: typeof ExpireAndResume;
} = Object.freeze({ Skip, Cancel, Expire, ExpireAndResume } as const);

export type Action = (typeof Action)[keyof typeof Action];

/** Tells an action from a value, in what a user's function returned. */
export const isAction = (returned: unknown): returned is Action =>
  typeof returned === 'symbol' && Object.values<symbol>(Action).includes(returned);
