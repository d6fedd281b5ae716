/** The classes of error that can be stored. */
export const ERROR_CLASSES: readonly string[] = [
  ...['', 'Aggregate', 'Eval', 'Range', 'Reference', 'Syntax', 'Type', 'URI'].map(
    (kind) => `${kind}Error`,
  ),
  'DOMException',
];

/** The properties that an error keeps although they are not enumerable. */
const HIDDEN_NAMES = ['stack', 'message', 'cause', 'errors', 'name'];

type Fields = Record<string, unknown>;

/** What is stored of an error: its class, and its properties that are not, and are, enumerable. */
export type ErrorParts = [className: string, hidden: Fields, visible: Fields];

/** Takes apart an error whose class is one of {@link ERROR_CLASSES}. */
export function errorParts(error: Error, className: string): ErrorParts {
  const visible: Fields = { ...error };
  const hidden: Fields = {};
  for (const name of HIDDEN_NAMES) {
    // Firefox has `stack` on the prototype, as a DOMException has its name and message.
    const isKept =
      Object.hasOwn(error, name) ||
      ((name === 'stack' || className === 'DOMException') && name in error);
    if (isKept && !Object.hasOwn(visible, name)) hidden[name] = Reflect.get(error, name);
  }
  return [className, hidden, visible];
}

/** The reverse of {@link errorParts}. Gives `undefined` for anything that it could not have given. */
export function errorFrom([className, hidden, visible, ...rest]: unknown[]): Error | undefined {
  const isValid = ERROR_CLASSES.includes(className as string) && rest.length === 0;
  if (!isValid || !isFields(hidden) || !isFields(visible)) return undefined;
  const error = construct(className as string, hidden);
  delete error.stack;
  for (const fields of [hidden, visible]) {
    const enumerable = fields === visible;
    for (const [name, value] of Object.entries(fields)) {
      Object.defineProperty(error, name, { value, enumerable, writable: true, configurable: true });
    }
  }
  return error;
}

function construct(className: string, { message, name }: Fields): Error {
  if (className === 'DOMException') return new DOMException(message as string, name as string);
  if (className === 'AggregateError') return new AggregateError([]);
  return new (Reflect.get(globalThis, className) as ErrorConstructor)();
}

/** Whether a decoded value is a plain object. */
export const isFields = (value: unknown): value is Fields =>
  !!value && Object.getPrototypeOf(value) === Object.prototype;
