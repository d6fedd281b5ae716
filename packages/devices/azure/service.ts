import type { BlobItem, BlockBlobClient, PageBlobClient } from '@azure/storage-blob';
import { TidelogError } from '../../core/index.js';
import type { Settings } from './options.js';
import { Refusal } from './refusal.js';

/** One try of a request. It must be safe to repeat: a try that got no answer may have worked. */
export type Request<T> = (abortSignal: AbortSignal) => Promise<T>;

/** Starts the name of every blob of a device, so that other blobs in its folder are left alone. */
const STEM = 'tidelog.';
const FIRST_PAUSE_MS = 25;
const LONGEST_PAUSE_MS = 2000;
/** A connection that has gone silent may take this share of the time, so that others get a turn. */
const SHARE_OF_A_TRY = 1 / 3;

/** The blobs of one device, by their names after the stem, and the way to send requests to them. */
export class Service {
  readonly location: string;
  private readonly stem: string;

  constructor(private readonly settings: Settings) {
    this.location = settings.location;
    this.stem = settings.folder + STEM;
  }

  pageBlob(name: string): PageBlobClient {
    return this.settings.container.getPageBlobClient(this.stem + name);
  }

  blockBlob(name: string): BlockBlobClient {
    return this.settings.container.getBlockBlobClient(this.stem + name);
  }

  async list(): Promise<Map<string, BlobItem>> {
    const found = new Map<string, BlobItem>();
    let continuationToken: string | undefined;
    do {
      const page = await this.send(async (abortSignal) => {
        const blobs = this.settings.container.listBlobsFlat({ prefix: this.stem, abortSignal });
        const first = await blobs.byPage({ continuationToken }).next();
        return first.done ? undefined : first.value;
      });
      for (const blob of page?.segment.blobItems ?? []) {
        found.set(blob.name.slice(this.stem.length), blob);
      }
      // Even an empty page may have a successor.
      continuationToken = page?.continuationToken;
    } while (continuationToken);
    return found;
  }

  /** Repeats a request while its failure may pass, within the timeout. Rejects with `IO`. */
  async send<T>(request: Request<T>): Promise<T> {
    const { timeoutMs } = this.settings;
    // Counted try by try, and not on the clock, so that a paused process keeps its retries.
    let leftMs = timeoutMs;
    for (let pauseMs = FIRST_PAUSE_MS; ; pauseMs = Math.min(2 * pauseMs, LONGEST_PAUSE_MS)) {
      const limitMs = Math.min(leftMs, timeoutMs * SHARE_OF_A_TRY);
      const start = performance.now();
      try {
        return await within(limitMs, request);
      } catch (thrown) {
        const refusal = Refusal.of(thrown);
        const waitMs = pauseMs * (0.5 + Math.random() / 2);
        leftMs -= Math.min(performance.now() - start, limitMs) + waitMs;
        // A last try with hardly any time would only hide why the others failed.
        if (!refusal.mayPass || leftMs < pauseMs) throw refusal.explain(this.location);
        await new Promise((resolve) => setTimeout(resolve, waitMs));
      }
    }
  }

  /** The error for a blob that is not as the device left it. */
  corrupt(name: string, problem: string): TidelogError {
    const message = `The blob ${STEM}${name} at ${this.location} ${problem}. Restore it, or restore the store from a backup into another prefix.`;
    return new TidelogError('CORRUPT', message);
  }
}

// The race covers what does not heed the signal, such as a credential that is fetching a token.
async function within<T>(limitMs: number, request: Request<T>): Promise<T> {
  const controller = new AbortController();
  let timer: ReturnType<typeof setTimeout> | undefined;
  const expiry = new Promise<never>((_, reject) => {
    timer = setTimeout(() => {
      reject(new Refusal(undefined, 'no answer in time'));
      controller.abort();
    }, limitMs);
  });
  try {
    return await Promise.race([request(controller.signal), expiry]);
  } finally {
    clearTimeout(timer);
  }
}
