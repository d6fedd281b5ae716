import { kindOf, messageOf, TidelogError } from '../../base/errors.js';
import { MAX_VALUE_BYTES, MAX_VALUE_DEPTH, MiB } from '../../base/limits.js';

const MAX_KEY_CHARS = 40;
const STEPS_AT_EACH_END = 8;
const IDENTIFIER = /^[A-Za-z_$][\w$]*$/;
const INVISIBLE = /[\p{C}\p{Zl}\p{Zp}]/gu;

/** Thrown inside the walk. It gathers its path while unwinding, so success pays for none. */
export class Refusal extends Error {
  readonly #code: 'INVALID_VALUE' | 'TOO_LARGE';
  readonly #steps: string[] = [];

  constructor(code: 'INVALID_VALUE' | 'TOO_LARGE', problem: string, options?: ErrorOptions) {
    super(problem, options);
    this.#code = code;
  }

  /** Anything else that the walk catches came from a getter or a proxy. */
  static from(thrown: unknown): Refusal {
    if (thrown instanceof Refusal) return thrown;
    const problem = `reading it threw ${quote(messageOf(thrown), 200)}. Store plain data instead`;
    return new Refusal('INVALID_VALUE', problem, { cause: thrown });
  }

  under(step: string): this {
    this.#steps.unshift(step);
    return this;
  }

  toError(): TidelogError {
    const steps = [...this.#steps];
    const hidden = steps.length - 2 * STEPS_AT_EACH_END;
    if (hidden > 0) steps.splice(STEPS_AT_EACH_END, hidden, '…');
    const message = `Cannot store value${steps.join('')}: ${this.message}.`;
    return new TidelogError(this.#code, message, 'cause' in this ? { cause: this.cause } : {});
  }
}

/** The refusal of a value that cannot be stored as it is. */
export function invalid(problem: string, remedy: string): Refusal {
  return new Refusal('INVALID_VALUE', `${problem}. ${remedy}, or pass a \`codec\` to open()`);
}

/** The refusal of a value of a kind that the format lacks. */
export function unsupported(value: unknown): Refusal {
  if (value instanceof Promise) {
    return new Refusal(
      'INVALID_VALUE',
      'it is a promise. Await it first; a callback must not be async',
    );
  }
  const kind = kindOf(value);
  const what = kind === 'an object' ? 'not a plain object' : escape(kind.slice(0, 80));
  return invalid(`it is ${what}, so it would not read back equal`, 'Convert it to plain data');
}

/** The refusal of a Blob by a call that cannot wait. */
export function needsAsyncCall(): Refusal {
  const problem =
    'it is a Blob or a File, whose bytes cannot be read by blocking. ' +
    'Await set, update, batch or transact instead of the form with "Sync"';
  return new Refusal('INVALID_VALUE', problem);
}

/** The refusal of a value that takes too many bytes. */
export function tooLarge(): Refusal {
  const problem = `the value passes ${MAX_VALUE_BYTES / MiB} MiB here. Split it over several keys`;
  return new Refusal('TOO_LARGE', problem);
}

/** The refusal of a value that is nested too deeply. */
export function tooDeep(): Refusal {
  return new Refusal('TOO_LARGE', `the value passes ${MAX_VALUE_DEPTH} levels here. Flatten it`);
}

/** The step to a property, as a refusal's path shows it. */
export function propertyStep(key: string | symbol): string {
  if (typeof key === 'symbol') return `[Symbol(${quote(key.description ?? '', MAX_KEY_CHARS)})]`;
  if (key.length <= MAX_KEY_CHARS && IDENTIFIER.test(key)) return `.${key}`;
  return `[${quote(key, MAX_KEY_CHARS)}]`;
}

/** The step to a value in a Map, as a refusal's path shows it. */
export function mapValueStep(key: unknown, position: number): string {
  if (typeof key === 'string') return `.get(${quote(key, MAX_KEY_CHARS)})`;
  return typeof key === 'number' ? `.get(${key})` : `.values()[${position}]`;
}

function quote(text: string, maxChars: number): string {
  return escape(JSON.stringify(text.length > maxChars ? `${text.slice(0, maxChars)}…` : text));
}

function escape(text: string): string {
  return text.replace(INVISIBLE, (char) => `\\u{${char.codePointAt(0)?.toString(16)}}`);
}
