import type { Observable } from 'rxjs';
import type { Call, CommitPoint, Session } from '../api/session.js';
import type { Encoded } from '../codecs/encoded.js';
import { TidelogError } from '../errors.js';
import { checkNames } from '../operations/arguments.js';
import { MUST_WAIT } from '../operations/operation.js';
import { checkOptions, choice } from '../option-checks.js';
import { Topic } from '../runtime/outbox.js';
import { takeUntil } from '../runtime/streams.js';
import { remove } from '../sessions/delete.js';
import {
  type AnyResult,
  Invocation,
  resultFor,
  type SessionOperation,
  type SessionParts,
} from '../sessions/invocation.js';
import { read } from '../sessions/read.js';
import { pointIn } from '../sessions/registry.js';
import { rmw } from '../sessions/rmw.js';
import { checkSession } from '../sessions/session-options.js';
import { upsert } from '../sessions/upsert.js';
import type { Engine } from './engine.js';

type ReadCall = Call & { input?: unknown };

const CALL_NAMES = ['context', 'serial'];
const READ_NAMES = [...CALL_NAMES, 'input'];

/** What users get from `store.session`. */
export class SessionFront implements Session<unknown, unknown, unknown, unknown> {
  readonly completions$: Observable<AnyResult>;
  readonly #engine: Engine;
  readonly #parts: SessionParts;
  readonly #name: string | undefined;
  readonly #completions: Topic<AnyResult>;
  /** A promise of each pending operation's final result, in call order. */
  readonly #pending = new Set<Promise<AnyResult>>();
  /** The same promises, by the result that said `pending`. */
  readonly #finals = new WeakMap<AnyResult, Promise<AnyResult>>();
  #closing: Promise<void> | undefined;

  constructor(engine: Engine, givenFunctions: unknown, options: unknown) {
    const { dispatcher, sessions, log, files } = engine;
    dispatcher.checkOpen();
    const { functions, name } = checkSession(givenFunctions, options);
    this.#engine = engine;
    this.#name = name;
    this.#completions = new Topic(engine.outbox);
    this.completions$ = this.#completions.stream$.pipe(takeUntil(engine.reports.closed$));
    this.#parts = {
      functions,
      ledger: sessions.claim(name),
      versions: sessions,
      exclusively: (work) => dispatcher.refusingCalls(work),
      mayWrite: () => (dispatcher.checkWritable(), log.hasRoom || files.canBlock),
    };
  }

  get commitPoint(): CommitPoint {
    return pointIn(this.#engine.stored.catalog.durableState, this.#name);
  }

  read(key: unknown, options?: ReadCall): AnyResult {
    return this.#call(read, key, options?.input, options);
  }

  upsert(key: unknown, value: unknown, options?: Call): AnyResult {
    return this.#call(upsert, key, value, options);
  }

  rmw(key: unknown, input: unknown, options?: Call): AnyResult {
    return this.#call(rmw, key, input, options);
  }

  delete(key: unknown, options?: Call): AnyResult {
    return this.#call(remove, key, undefined, options);
  }

  async readAsync(key: unknown, options?: ReadCall): Promise<AnyResult> {
    return this.#final(this.#call(read, key, options?.input, options, false));
  }

  async upsertAsync(key: unknown, value: unknown, options?: Call): Promise<AnyResult> {
    return this.#final(this.#call(upsert, key, value, options, false));
  }

  async rmwAsync(key: unknown, input: unknown, options?: Call): Promise<AnyResult> {
    return this.#final(this.#call(rmw, key, input, options, false));
  }

  async deleteAsync(key: unknown, options?: Call): Promise<AnyResult> {
    return this.#final(this.#call(remove, key, undefined, options, false));
  }

  async completePending(options?: unknown): Promise<AnyResult[]> {
    const engine = this.#engine;
    const { waitForCommit } = checkOptions(
      'completePending',
      { waitForCommit: choice(true, false) },
      options,
    );
    const results = Promise.all(this.#pending);
    if (waitForCommit) await engine.run(() => results.then(() => engine.commit()));
    else await engine.dispatcher.delayFor(true);
    return results;
  }

  close(): Promise<void> {
    const finish = (): void => {
      this.#engine.sessions.release(this.#name);
      this.#completions.complete();
      this.#engine.dispatcher.release();
    };
    if (this.#closing) return this.#closing;
    const isIdle = this.#pending.size === 0 && this.#engine.space.held.length === 0;
    if (!isIdle)
      return (this.#closing = Promise.resolve()
        .then(() => Promise.all(this.#pending))
        .then(finish));
    this.#closing = Promise.resolve();
    finish();
    return this.#closing;
  }

  #call(
    operation: SessionOperation,
    userKey: unknown,
    input: unknown,
    options: Call | undefined,
    blocks = true,
  ): AnyResult {
    const { dispatcher, space } = this.#engine;
    const { ledger } = this.#parts;
    if (this.#closing) throw new TidelogError('CLOSED', 'The session is closed. Start another.');
    if (options !== undefined)
      checkNames(options, operation === read ? READ_NAMES : CALL_NAMES, 'The options of a call');
    const prepared = space.keys.prepare(userKey);
    const { last } = ledger;
    const serial = ledger.begin(options?.serial);
    const call = new Invocation(this.#parts, resultFor(userKey, options?.context, serial), input);
    try {
      const result = dispatcher.unlessWaiting(operation, space.keys.load(prepared), call, blocks);
      return result === MUST_WAIT
        ? this.#defer(operation, space.keys.load(prepared).keep(), call)
        : result;
    } catch (error) {
      if (!call.isComplete) ledger.undo(serial, last);
      throw error;
    }
  }

  #defer(operation: SessionOperation, key: Encoded, call: Invocation): AnyResult {
    const { dispatcher, space } = this.#engine;
    const { ledger } = this.#parts;
    const { result } = call;
    const serial = result.serial!;
    if (key.source === undefined) result.key = space.keys.decode(key);
    call.value = this.#copyIfStored(operation, call.input);
    const waiting = { ...result, pending: true };

    let end: (final: AnyResult) => void;
    const promise = new Promise<AnyResult>((resolve) => (end = resolve));
    this.#pending.add(promise);
    this.#finals.set(waiting, promise);
    const resolve = (final: AnyResult): void => {
      this.#pending.delete(promise);
      this.#completions.publish(final);
      end(final);
    };
    const reject = (error: unknown): void => {
      // What the user's logic refuses once it would refuse again; what the device failed is owed.
      if (call.hasRun && !this.#engine.files.failure) call.complete();
      else ledger.owe(serial);
      resolve({ ...resultFor(result.key, result.context, serial), error });
    };
    ledger.defer(serial);
    dispatcher.enqueue(operation, key, call, { resolve, reject });
    return waiting;
  }

  /** A value is copied at the call, like any other. An rmw's callbacks get the input itself. */
  #copyIfStored(operation: SessionOperation, input: unknown): unknown {
    const { values } = this.#engine.space;
    const { functions } = this.#parts;
    const isValue =
      operation === upsert || (operation === rmw && !(functions.initial && functions.update));
    if (!isValue) return input;
    try {
      return values.decode(values.encode(input).keep());
    } catch (error) {
      // A callback may yet make something of it that can be stored.
      const isRemade =
        operation === upsert
          ? !!functions.write
          : !!functions.initial || !!functions.update || !!functions.updateInPlace;
      if (!isRemade) throw error;
      return input;
    }
  }

  async #final(first: AnyResult): Promise<AnyResult> {
    const result = first.pending ? await this.#finals.get(first)! : first;
    const delay = this.#engine.dispatcher.delayFor(result.effect !== 'none');
    if (delay) await delay;
    if ('error' in result) throw result.error;
    return result;
  }
}
