import { from, identity, type SchedulerLike, throwError, timeout } from 'rxjs';
import { TidelogError } from '../../core/index.js';
import { kindOf } from '../../core/internal.js';
import { unlessAborted } from '../base/abort.js';
import { OriginError, type OriginErrorReason } from '../base/origin-error.js';
import type { UrlSettings } from './file-options.js';

/** A response whose body has not been read yet. */
export interface HttpResponse {
  readonly status: number;
  readonly headers: Headers;
  /** The next part of the body, or `undefined` at its end. */
  readChunk(signal: AbortSignal): Promise<Uint8Array | undefined>;
  /** Gives up the rest of the body. */
  cancel(): void;
}

/** Makes GET requests for one URL, with a timeout, and keeps its credentials out of messages. */
export class HttpClient {
  /** The URL without its user name, password and fragment. */
  readonly href: string;
  /** The URL for messages. It lacks the query too, which may hold a token or a signature. */
  private readonly label: string;
  private readonly headers: Headers;

  constructor(
    given: unknown,
    private readonly settings: UrlSettings,
    private readonly scheduler: SchedulerLike,
  ) {
    const url = parseUrl(given);
    this.label = url.origin + url.pathname;
    this.href = this.label + url.search;
    this.headers = new Headers(settings.headers);
    for (const name of ['range', 'if-range']) this.headers.delete(name);
    // A browser ignores this, and asks for no encoding by itself when there is a Range header.
    this.headers.set('accept-encoding', 'identity');
    if ((url.username || url.password) && !this.headers.has('authorization')) {
      this.headers.set(
        'authorization',
        `Basic ${btoa(percentDecode(`${url.username}:${url.password}`))}`,
      );
    }
  }

  /** Resolves when the response's headers have arrived, whatever its status. */
  async get(extraHeaders: Record<string, string>, signal: AbortSignal): Promise<HttpResponse> {
    const { fetch } = this.settings;
    const controller = new AbortController();
    // A plain object, so that a custom `fetch` can spread it.
    const headers = { ...Object.fromEntries(this.headers), ...extraHeaders };
    const init = { headers, cache: 'no-store' as const, signal: controller.signal };
    const request = async (): Promise<Response> => fetch(this.href, init);
    signal.throwIfAborted();
    const response = await this.waitFor(request(), signal, () => controller.abort());
    if (typeof (response as Response | undefined)?.headers?.get !== 'function') {
      throw new TidelogError(
        'INVALID_VALUE',
        `fetch must give a Response, not ${kindOf(response)}.`,
      );
    }
    const reader: ReadableStreamDefaultReader<Uint8Array> | undefined = response.body?.getReader();
    const cancel = (): void => void reader?.cancel().catch(() => undefined);
    return {
      status: response.status,
      headers: response.headers,
      readChunk: async (signal) =>
        reader && (await this.waitFor(reader.read(), signal, cancel)).value,
      cancel,
    };
  }

  /** An error that names the file. */
  error(
    reason: OriginErrorReason,
    problem: string,
    options?: { status?: number; cause?: unknown },
  ): OriginError {
    return new OriginError(reason, `Could not read ${this.label}: ${problem}`, options);
  }

  private async waitFor<T>(step: Promise<T>, signal: AbortSignal, cancel: () => void): Promise<T> {
    const { timeoutMs } = this.settings;
    const timedOut$ = throwError(() =>
      this.error('unreachable', `the origin sent nothing for ${timeoutMs} ms.`),
    );
    const limit =
      timeoutMs === undefined
        ? identity
        : timeout<T, typeof timedOut$>({
            first: timeoutMs,
            scheduler: this.scheduler,
            with: () => timedOut$,
          });
    step.catch(() => undefined);
    try {
      return await unlessAborted(from(step).pipe(limit), [signal]);
    } catch (cause) {
      cancel();
      if (signal.aborted || cause instanceof TidelogError) throw cause;
      // The cause's message is left out, as some implementations of fetch quote the whole URL.
      const { code } = ((cause as Error | undefined)?.cause ?? cause ?? {}) as { code?: unknown };
      const detail = typeof code === 'string' ? ` (${code})` : '';
      throw this.error('unreachable', `the request failed${detail}.`, { cause });
    }
  }
}

function parseUrl(given: unknown): URL {
  const base = (globalThis as { location?: { href: string } }).location?.href;
  try {
    const url =
      typeof given === 'string' || given instanceof URL ? new URL(given, base) : undefined;
    if (url?.protocol === 'http:' || url?.protocol === 'https:') return url;
  } catch {
    // The host's own error would quote the URL, which may hold a credential.
  }
  throw new TidelogError('INVALID_KEY', 'The URL must be a valid http: or https: URL.');
}

/** Gives one character for each byte, as `btoa` takes them. */
const percentDecode = (text: string): string =>
  text.replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
