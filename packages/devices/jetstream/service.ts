import { setTimeout as sleep } from 'node:timers/promises';
import type { MsgHdrs } from '@nats-io/transport-node';
import type * as z from 'zod/mini';
import { TidelogError } from '../../core/index.js';
import { parseVersionedJson } from '../remote/versioned-json.js';
import { INSTALL, type Settings } from './options.js';
import { type ApiError, NO_MESSAGE, RequestError } from './request-error.js';

/** A message in a stream. */
export interface Stored {
  readonly subject: string;
  readonly seq: number;
  readonly bytes: Buffer;
}

/** One try of a request. */
export interface Request {
  readonly subject: string;
  readonly body: Uint8Array | string;
  readonly headers?: Readonly<Record<string, string>>;
  /** The error codes to return instead of throwing. */
  readonly expected?: readonly number[];
}

/** JetStream's response. If `error` is set, the other fields are absent. */
export type Answer<T> = T & { readonly error?: ApiError };

const FIRST_TRY_MS = 1000;
const FIRST_BACKOFF_MS = 10;
const MAX_BACKOFF_MS = 250;

let newHeaders: (() => MsgHdrs) | undefined;

async function loadClient(): Promise<() => MsgHdrs> {
  try {
    return (await import('@nats-io/transport-node')).headers;
  } catch (cause) {
    const message = `jetStreamDevice needs the NATS client. ${INSTALL}.`;
    throw new TidelogError('INVALID_OPTIONS', message, { cause });
  }
}

/** JetStream's API, with retries that end in bounded time. */
export class Service {
  constructor(readonly settings: Settings) {}

  /**
   * Retries transient failures. `attempt` must be idempotent: a failed one may have taken effect.
   */
  async retry<T>(attempt: (limitMs: number) => Promise<T>): Promise<T> {
    const { connection, timeoutMs } = this.settings;
    let leftMs = timeoutMs;
    let limitMs = Math.min(FIRST_TRY_MS, timeoutMs / 4);
    for (let backoffMs = FIRST_BACKOFF_MS; ; backoffMs = Math.min(2 * backoffMs, MAX_BACKOFF_MS)) {
      const start = performance.now();
      try {
        return await attempt(Math.min(limitMs, leftMs));
      } catch (thrown) {
        if (thrown instanceof TidelogError) throw thrown;
        const failure = RequestError.of(thrown);
        // Capped, so that a pause of this process does not use up the timeout.
        const spentMs = Math.min(performance.now() - start, 2 * limitMs);
        leftMs -= spentMs + backoffMs;
        if (!failure.isTransient || connection.isClosed() || leftMs < backoffMs)
          throw this.fail(failure);
        // A slow link needs longer tries.
        if (spentMs > limitMs / 2) limitMs = Math.min(1.5 * limitMs, timeoutMs / 4);
        await sleep(backoffMs);
      }
    }
  }

  async sendOnce<T>(request: Request, limitMs: number): Promise<Answer<T>> {
    const { subject, body, expected = [] } = request;
    const headers = request.headers && (newHeaders ??= await loadClient())();
    for (const [name, value] of Object.entries(request.headers ?? {})) headers!.set(name, value);
    const options = { timeout: Math.ceil(limitMs), headers };
    const answer = (await this.settings.connection.request(subject, body, options)).json<
      Answer<T>
    >();
    const { error } = answer;
    if (!error || expected.includes(error.err_code)) return answer;
    throw RequestError.answered(error);
  }

  /** A call to the API, such as `STREAM.INFO.name`. */
  call<T>(path: string, body: object, expected: number[] = []): Promise<Answer<T>> {
    const request = { subject: `$JS.API.${path}`, body: JSON.stringify(body), expected };
    return this.retry((limitMs) => this.sendOnce<T>(request, limitMs));
  }

  /** Asks the stream's leader, as any other replica may be behind. */
  async getOnce(
    stream: string,
    which: { seq: number } | { last_by_subj: string },
    limitMs: number,
  ): Promise<Stored | undefined> {
    const subject = `$JS.API.STREAM.MSG.GET.${stream}`;
    const { message } = await this.sendOnce<{
      message?: { subject: string; seq: number; data?: string };
    }>({ subject, body: JSON.stringify(which), expected: [NO_MESSAGE] }, limitMs);
    if (!message) return undefined;
    const bytes = Buffer.from(message.data ?? '', 'base64');
    return { subject: message.subject, seq: message.seq, bytes };
  }

  /** The error for a stream that is not as the device left it. */
  corrupt(problem: string): TidelogError {
    const message = `The store at ${this.settings.location} ${problem}. Restore its stream, or restore the store from a backup under another name.`;
    return new TidelogError('CORRUPT', message);
  }

  private fail(cause: RequestError): TidelogError {
    const message = `NATS failed a request for ${this.settings.location} (${cause.message}). ${this.adviceFor(cause)}.`;
    return new TidelogError('IO', message, { cause });
  }

  private adviceFor({ isTransient, message }: RequestError): string {
    if (this.settings.connection.isClosed()) {
      return 'Close the store before its connection, and open it again on a new one';
    }
    if (isTransient) return 'Check that most of its servers are up, with JetStream enabled';
    // JetStream has one error code for every failure to store a message.
    if (message.includes('maximum bytes exceeded')) {
      return 'Its stream is full: open the store again with a larger maxBytes';
    }
    return "Check the servers' free space, and the account's limits and permissions";
  }
}

const FORMAT = 1;

/** Encodes a value as JSON with the format's version. */
export function encodeVersioned(value: object): Buffer {
  return Buffer.from(JSON.stringify({ format: FORMAT, ...value }));
}

/** Throws `CORRUPT` or `UNSUPPORTED_FORMAT`. `what` names the thing for the message. */
export function parseVersioned<T>(
  service: Service,
  schema: z.ZodMiniType<T>,
  bytes: Buffer,
  what: string,
): T {
  const parsed = parseVersionedJson(bytes.toString(), schema, FORMAT, service.settings.location);
  if (!parsed) throw service.corrupt(`has a damaged ${what}`);
  return parsed;
}
