import * as z from 'zod/mini';
import type { Checkpoint } from '../api/events.js';
import type { Span } from '../base/address.js';
import { KiB } from '../base/limits.js';
import { fromBase64, readUtf8, toUtf8 } from '../base/text.js';
import type { IoTask } from '../runtime/io-task.js';
import { stateSchema, wholeNumber } from './commit-mark.js';
import { fileName } from './file-names.js';
import type { Files } from './files.js';
import { corrupt, FrameReader, FrameWriter, parseJson } from './frames.js';

const size = z.int().check(z.gte(4 * KiB));

const fileSchema = z.object({ number: wholeNumber, size: wholeNumber });

const indexSchema = z.object({
  file: fileSchema,
  /** Replay starts here. */
  from: wholeNumber,
  /** It can be used once a commit has reached this tail and this begin address. */
  until: wholeNumber,
  begin: wholeNumber,
});

const checkpointSchema = z.object({
  token: z.uuid(),
  type: z.enum(['foldOver', 'snapshot', 'incremental']),
  keep: z.boolean(),
  bytes: wholeNumber,
  cookie: z.optional(z.base64()),
  /** The log holds its records below `from`, and `files`, laid over one another, those after. */
  from: wholeNumber,
  until: wholeNumber,
  files: z.array(fileSchema),
  state: stateSchema,
});

const runSchema = z.object({
  file: fileSchema,
  /** Where the frame with its index of blocks starts. */
  indexOffset: wholeNumber,
  /** The span of the log that it covers. */
  from: wholeNumber,
  until: wholeNumber,
  entries: wholeNumber,
  /** The size of its entries in memory. */
  bytes: wholeNumber,
});

const treeSchema = z.object({
  /** `keys`, `expiry`, or `index:` and a name. */
  id: z.string(),
  /** The index's definition, as JSON. */
  signature: z.string(),
  /** Its runs cover the log up to here. */
  until: wholeNumber,
  runs: z.array(runSchema),
});

const orderSchema = z.object({ epoch: wholeNumber, trees: z.array(treeSchema) });

const manifestSchema = z.object({
  /** Set once the store holds something that format 1 lacks. The file's preamble then says so too. */
  format: z.optional(z.literal(2)),
  id: z.uuid(),
  pageSize: size,
  segmentSize: size,
  epoch: wholeNumber,
  /** A commit known to be durable. It lists the segments: all from its begin to its end. */
  commit: z.object({ until: wholeNumber, state: stateSchema }),
  /** Oldest first, here and below. */
  indexes: z.array(indexSchema),
  checkpoints: z.array(checkpointSchema),
  /** No file gets a number up to this again, since a read-only store may still look for the old one. */
  lastFileNumber: z.optional(wholeNumber),
  /** The last checkpoint is being restored, and the log after it must be ignored. */
  restoring: z.boolean(),
  /** Earlier histories, each with the address up to which this log shares its bytes. */
  forks: z.array(z.object({ history: z.uuid(), until: wholeNumber })),
  /** Changes at each fork. */
  history: z.uuid(),
  /** The sorted runs. They can be rebuilt, so a list that cannot be read is only dropped. */
  order: z.optional(z.union([orderSchema, z.transform(() => undefined)])),
});

/** A store's identity and sizes, its last recorded commit, and its checkpoints. */
export type Manifest = z.infer<typeof manifestSchema>;
/** A file that the manifest refers to. */
export type StoredFile = z.infer<typeof fileSchema>;
/** A saved index, which covers the log up to `until`. */
export type IndexCheckpoint = z.infer<typeof indexSchema>;
/** A checkpoint as the manifest records it. */
export type StoredCheckpoint = z.infer<typeof checkpointSchema>;

/** A sorted run as the manifest records it. */
export type StoredRun = z.infer<typeof runSchema>;
/** The runs of one order. */
export type StoredTree = z.infer<typeof treeSchema>;

/**
 * The manifest's runs, if they still describe the log. Each open by this release restates their
 * epoch. A roll-back, or an open by a release that knows no runs, leaves it behind the manifest's.
 */
export function usableOrder(
  { order, epoch }: Manifest,
  damage: readonly Span[],
): Manifest['order'] {
  return order?.epoch === epoch && damage.length === 0 ? order : undefined;
}

/** No span of the log may end before it starts, or beyond the last address. */
const isOrdered = ({ commit, checkpoints, indexes }: Manifest): boolean =>
  [commit, ...checkpoints].every(({ state, until }) => state.begin <= until && until < 2 ** 48) &&
  [...checkpoints, ...indexes].every(({ from, until }) => from <= until);

/** Reads and checks one generation of the manifest. */
export function* readManifest(files: Files, generation: number): IoTask<Manifest> {
  const name = fileName('manifest', generation);
  const bytes = yield* new FrameReader(files, name, (yield* files.size(name)) ?? 0).read();
  const manifest = parseJson(manifestSchema, readUtf8(bytes, 0, bytes.length));
  if (manifest && isOrdered(manifest)) return manifest;
  throw corrupt(files, name, 'is damaged');
}

/** Writes one generation of the manifest, durably. */
export function* writeManifest(files: Files, generation: number, manifest: Manifest): IoTask {
  const name = fileName('manifest', generation);
  const writer = new FrameWriter(files, name, 0, manifest.format);
  yield* writer.write([toUtf8(JSON.stringify(manifest))]);
  yield* files.sync(name);
}

/** What users see of a checkpoint. */
export function describeCheckpoint({ token, type, bytes, cookie }: StoredCheckpoint): Checkpoint {
  return { token, type, bytes, cookie: cookie === undefined ? undefined : fromBase64(cookie) };
}
