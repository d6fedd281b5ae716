import type { BlobItem, BlockBlobClient, PageBlobClient } from '@azure/storage-blob';
import { TidelogError } from '../../core/index.js';
import type { Settings } from './options.js';
import { RequestError } from './request-error.js';

/** One try of a request. It must be safe to repeat: a try that got no answer may have worked. */
export type Request<T> = (abortSignal: AbortSignal) => Promise<T>;

/** Starts the name of every blob of a device, so that other blobs in its folder are left alone. */
const PREFIX = 'tidelog.';
/** A blob may have millions of copies, and one is enough to show that they are kept. */
const MAX_COPIES_LISTED = 100;
const FIRST_BACKOFF_MS = 25;
const MAX_BACKOFF_MS = 2000;
/**
 * One attempt may use this fraction of the timeout, so that a hung connection leaves time to retry.
 */
const ATTEMPT_FRACTION = 1 / 3;

/**
 * The blobs of one device, by their names after the prefix, and the way to send requests to them.
 */
export class Service {
  readonly location: string;
  private readonly prefix: string;

  constructor(private readonly settings: Settings) {
    this.location = settings.location;
    this.prefix = settings.folder + PREFIX;
  }

  pageBlob(name: string): PageBlobClient {
    return this.settings.container.getPageBlobClient(this.prefix + name);
  }

  blockBlob(name: string): BlockBlobClient {
    return this.settings.container.getBlockBlobClient(this.prefix + name);
  }

  async list(): Promise<Map<string, BlobItem>> {
    const found = new Map<string, BlobItem>();
    let continuationToken: string | undefined;
    do {
      const page = await this.send(async (abortSignal) => {
        const blobs = this.settings.container.listBlobsFlat({ prefix: this.prefix, abortSignal });
        const first = await blobs.byPage({ continuationToken }).next();
        return first.done ? undefined : first.value;
      });
      for (const blob of page?.segment.blobItems ?? []) {
        found.set(blob.name.slice(this.prefix.length), blob);
      }
      // Even an empty page may have a successor.
      continuationToken = page?.continuationToken;
    } while (continuationToken);
    return found;
  }

  /**
   * The first few entries that Azure lists for a blob, including its versions and deleted copies.
   */
  listCopies(name: string): Promise<BlobItem[]> {
    const prefix = this.prefix + name;
    const include = { includeDeleted: true, includeSnapshots: true, includeVersions: true };
    return this.send(async (abortSignal) => {
      const blobs = this.settings.container.listBlobsFlat({ ...include, prefix, abortSignal });
      const first = await blobs.byPage({ maxPageSize: MAX_COPIES_LISTED }).next();
      return first.done ? [] : first.value.segment.blobItems.filter((blob) => blob.name === prefix);
    });
  }

  /** Repeats a request while it fails transiently, within the timeout. Rejects with `IO`. */
  async send<T>(request: Request<T>): Promise<T> {
    const { timeoutMs } = this.settings;
    // Charged per attempt, not by the clock, so that a pause of this process does not use it up.
    let leftMs = timeoutMs;
    for (let backoffMs = FIRST_BACKOFF_MS; ; backoffMs = Math.min(2 * backoffMs, MAX_BACKOFF_MS)) {
      const limitMs = Math.min(leftMs, timeoutMs * ATTEMPT_FRACTION);
      const start = performance.now();
      try {
        return await within(limitMs, request);
      } catch (thrown) {
        const failure = RequestError.of(thrown);
        const waitMs = backoffMs * (0.5 + Math.random() / 2);
        leftMs -= Math.min(performance.now() - start, limitMs) + waitMs;
        // A last try with hardly any time would only hide why the others failed.
        if (!failure.isTransient || leftMs < backoffMs) throw failure.explain(this.location);
        await new Promise((resolve) => setTimeout(resolve, waitMs));
      }
    }
  }

  /** The error for a blob that is not as the device left it. */
  corrupt(name: string, problem: string): TidelogError {
    const message = `The blob ${PREFIX}${name} at ${this.location} ${problem}. Restore it, or restore the store from a backup into another prefix.`;
    return new TidelogError('CORRUPT', message);
  }
}

// The race covers work that ignores the signal, such as a credential that is fetching a token.
async function within<T>(limitMs: number, request: Request<T>): Promise<T> {
  const controller = new AbortController();
  let timer: ReturnType<typeof setTimeout> | undefined;
  const expiry = new Promise<never>((_, reject) => {
    timer = setTimeout(() => {
      reject(new RequestError(undefined, 'no answer in time'));
      controller.abort();
    }, limitMs);
  });
  try {
    return await Promise.race([request(controller.signal), expiry]);
  } finally {
    clearTimeout(timer);
  }
}
