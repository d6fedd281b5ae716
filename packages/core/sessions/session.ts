import { type Observable, takeUntil } from 'rxjs';
import { checkNames } from '../api/arguments.js';
import { MUST_WAIT } from '../api/internals.js';
import { checkOptions, choice } from '../api/option-schemas.js';
import type { Call, CommitPoint, Session } from '../api/session.js';
import type { Encoded } from '../base/encoded.js';
import { TidelogError } from '../base/errors.js';
import type { Keyspace } from '../keyspace/keyspace.js';
import type { Job, LongCallRunner, OperationRunner } from '../keyspace/operation.js';
import type { Reply } from '../runtime/io-task.js';
import type { Outbox } from '../runtime/outbox.js';
import { Topic } from '../runtime/topic.js';
import type { Catalog } from '../storage/catalog.js';
import type { Files } from '../storage/files.js';
import {
  type AnyResult,
  Invocation,
  resultFor,
  type SessionContext,
  type SessionOperation,
} from './invocation.js';
import { sessionDelete, sessionRead, sessionUpsert } from './operations.js';
import { PendingResults } from './pending-results.js';
import { pointIn, type SessionRegistry } from './registry.js';
import { sessionRmw } from './rmw.js';
import { checkSession } from './session-options.js';

type ReadCall = Call & { input?: unknown };

const CALL_NAMES = ['context', 'serial'];
const READ_NAMES = [...CALL_NAMES, 'input'];

/** What a session works with. */
export interface SessionDeps {
  readonly keyspace: Keyspace;
  readonly catalog: Pick<Catalog, 'durableState'>;
  readonly files: Pick<Files, 'failure' | 'canBlock'>;
  readonly sessions: SessionRegistry;
  readonly outbox: Outbox;
  readonly streams: { readonly closed$: Observable<unknown> };
  readonly dispatcher: OperationRunner;
  readonly calls: LongCallRunner;
  readonly commits: { commitApplied(): Promise<void> };
}

/** What users get from `store.session`. */
export class SessionImpl implements Session<unknown, unknown, unknown, unknown> {
  readonly completions$: Observable<AnyResult>;
  readonly #deps: SessionDeps;
  readonly #context: SessionContext;
  readonly #name: string | undefined;
  readonly #completions: Topic<AnyResult>;
  readonly #pending: PendingResults;
  /** A promise of each pending operation's final result, by the result that said `pending`. */
  readonly #finals = new WeakMap<AnyResult, Promise<AnyResult>>();
  #closing: Promise<void> | undefined;

  constructor(deps: SessionDeps, givenFunctions: unknown, options: unknown) {
    const { dispatcher, sessions, keyspace, files } = deps;
    dispatcher.checkOpen();
    const { functions, name, keepResults } = checkSession(givenFunctions, options);
    this.#deps = deps;
    this.#name = name;
    this.#pending = new PendingResults(keepResults);
    this.#completions = new Topic(deps.outbox);
    this.completions$ = this.#completions.stream$.pipe(takeUntil(deps.streams.closed$));
    this.#context = {
      functions,
      serials: sessions.claim(name),
      versions: sessions,
      exclusively: (work) => dispatcher.refusingCalls(work),
      mayWrite: () => (dispatcher.checkWritable(), keyspace.log.hasRoom || files.canBlock),
      continueWith: (call, job) => this.#continueWith(call, job),
    };
  }

  get [Symbol.toStringTag](): string {
    return 'Session';
  }

  get commitPoint(): CommitPoint {
    return pointIn(this.#deps.catalog.durableState, this.#name);
  }

  read(key: unknown, options?: ReadCall): AnyResult {
    return this.#call(sessionRead, key, options?.input, options);
  }

  upsert(key: unknown, value: unknown, options?: Call): AnyResult {
    return this.#call(sessionUpsert, key, value, options);
  }

  rmw(key: unknown, input: unknown, options?: Call): AnyResult {
    return this.#call(sessionRmw, key, input, options);
  }

  delete(key: unknown, options?: Call): AnyResult {
    return this.#call(sessionDelete, key, undefined, options);
  }

  readAsync(key: unknown, options?: ReadCall): Promise<AnyResult> {
    return this.#callAsync(sessionRead, key, undefined, options);
  }

  upsertAsync(key: unknown, value: unknown, options?: Call): Promise<AnyResult> {
    return this.#callAsync(sessionUpsert, key, value, options);
  }

  rmwAsync(key: unknown, input: unknown, options?: Call): Promise<AnyResult> {
    return this.#callAsync(sessionRmw, key, input, options);
  }

  deleteAsync(key: unknown, options?: Call): Promise<AnyResult> {
    return this.#callAsync(sessionDelete, key, undefined, options);
  }

  async completePending(options?: unknown): Promise<AnyResult[]> {
    const { calls, commits, dispatcher } = this.#deps;
    const { waitForCommit } = checkOptions(
      'completePending',
      { waitForCommit: choice(true, false) },
      options,
    );
    const results = this.#pending.take();
    if (waitForCommit) await calls.run(() => results.then(() => commits.commitApplied()));
    else await dispatcher.delayFor(true);
    return results;
  }

  close(): Promise<void> {
    const finish = (): void => {
      this.#deps.sessions.release(this.#name);
      this.#completions.complete();
      this.#deps.dispatcher.resume();
    };
    if (this.#closing) return this.#closing;
    const isIdle =
      this.#pending.unfinished.size === 0 && this.#deps.keyspace.lockedHashes.length === 0;
    if (!isIdle)
      return (this.#closing = Promise.resolve()
        .then(() => Promise.all(this.#pending.unfinished))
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
    const { dispatcher, keyspace } = this.#deps;
    const { serials } = this.#context;
    if (this.#closing) throw new TidelogError('CLOSED', 'The session is closed. Start another.');
    if (options !== undefined)
      checkNames(
        options,
        operation === sessionRead ? READ_NAMES : CALL_NAMES,
        'The options of a call',
      );
    const prepared = keyspace.keys.prepare(userKey);
    const { last } = serials;
    const serial = serials.begin(options?.serial);
    const call = new Invocation(
      this.#context,
      resultFor(userKey, options?.context, serial),
      input,
      blocks,
    );
    try {
      const result = dispatcher.tryRun(operation, keyspace.keys.load(prepared), call, blocks);
      return result === MUST_WAIT
        ? this.#defer(operation, keyspace.keys.load(prepared).clone(), call)
        : result;
    } catch (error) {
      if (!call.isComplete) serials.undo(serial, last);
      throw error;
    }
  }

  #defer(operation: SessionOperation, key: Encoded, call: Invocation): AnyResult {
    if (call.isKept) this.#pending.checkRoom();
    call.value = this.#copyIfStored(operation, call.input);
    const { waiting, reply } = this.#markPending(key, call);
    this.#deps.dispatcher.enqueue(operation, key, call, reply);
    return waiting;
  }

  #continueWith(call: Invocation, job: Job<AnyResult>): AnyResult {
    let { result } = call;
    // An operation that is pending already keeps its reply, and its result here is ignored.
    this.#deps.dispatcher.continueWith(job, () => {
      if (call.isKept) this.#pending.checkRoom();
      const { waiting, reply } = this.#markPending(job.keys[0]!, call);
      result = waiting;
      return reply;
    });
    return result;
  }

  /** Gives the result that says `pending`, and the reply that ends the operation. */
  #markPending(key: Encoded, call: Invocation): { waiting: AnyResult; reply: Reply<AnyResult> } {
    const { serials } = this.#context;
    const { result } = call;
    const serial = result.serial!;
    if (key.source === undefined) result.key = this.#deps.keyspace.keys.decode(key);
    const waiting = { ...resultFor(result.key, result.context, serial), pending: true };

    let end: (final: AnyResult) => void;
    const promise = new Promise<AnyResult>((resolve) => (end = resolve));
    this.#pending.add(promise, call.isKept);
    this.#finals.set(waiting, promise);
    const resolve = (final: AnyResult): void => {
      this.#pending.finish(promise);
      this.#completions.publish(final);
      end(final);
    };
    const reject = (error: unknown): void => {
      // The user's logic would fail the same way again. After an I/O failure, keep the serial replayable.
      if (call.hasRun && !this.#deps.files.failure) call.complete();
      else serials.markReplayable(serial);
      resolve({ ...resultFor(result.key, result.context, serial), error });
    };
    serials.defer(serial);
    return { waiting, reply: { resolve, reject } };
  }

  /** A value is copied at the call, like any other. An rmw's callbacks get the input itself. */
  #copyIfStored(operation: SessionOperation, input: unknown): unknown {
    const { values } = this.#deps.keyspace;
    const { functions } = this.#context;
    const isValue =
      operation === sessionUpsert ||
      (operation === sessionRmw && !(functions.initial && functions.update));
    if (!isValue) return input;
    try {
      return values.copy(input);
    } catch (error) {
      // A callback may yet make something of it that can be stored.
      const isRemade =
        operation === sessionUpsert
          ? !!functions.write
          : !!functions.initial || !!functions.update || !!functions.updateInPlace;
      if (!isRemade) throw error;
      return input;
    }
  }

  /** A call that is done at once leaves nothing behind, however many are made without an await. */
  #callAsync(
    operation: SessionOperation,
    key: unknown,
    input: unknown,
    options: ReadCall | undefined,
  ): Promise<AnyResult> {
    const finish = (result: AnyResult): Promise<AnyResult> => {
      const outcome =
        'error' in result ? Promise.reject(result.error as Error) : Promise.resolve(result);
      return this.#deps.dispatcher.holdBack(outcome, result.effect !== 'none');
    };
    try {
      if (operation === sessionRead) input = options?.input;
      const first = this.#call(operation, key, input, options, false);
      return first.pending ? this.#finals.get(first)!.then(finish) : finish(first);
    } catch (error) {
      return Promise.reject(error as Error);
    }
  }
}
