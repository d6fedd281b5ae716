import { validate } from 'uuid';
import * as z from 'zod/mini';
import { readUtf8, toUtf8 } from '../codecs/text.js';
import { KiB } from '../limits.js';
import type { Steps } from '../runtime/steps.js';
import { parseJson, stateSchema, wholeNumber } from './commit-mark.js';
import { fileName } from './file-names.js';
import type { Files } from './files.js';
import { corrupt, FrameReader, FrameWriter } from './frames.js';

const uuid = z.string().check(z.refine(validate));
const size = z.int().check(z.gte(4 * KiB));

const fileSchema = z.object({ number: wholeNumber, size: wholeNumber });

const indexSchema = z.object({
  file: fileSchema,
  /** Replay starts here. */
  from: wholeNumber,
  /** It counts once a commit has reached this tail and this begin address. */
  until: wholeNumber,
  begin: wholeNumber,
});

const checkpointSchema = z.object({
  token: uuid,
  type: z.enum(['foldOver', 'snapshot', 'incremental']),
  keep: z.boolean(),
  bytes: wholeNumber,
  /** In base 64. */
  cookie: z.optional(
    z.string().check(
      z.regex(/^[A-Za-z0-9+/]*={0,2}$/),
      z.refine((text) => text.length % 4 === 0),
    ),
  ),
  /** The log holds its records below `from`, and `files`, laid over one another, those after. */
  from: wholeNumber,
  until: wholeNumber,
  files: z.array(fileSchema),
  state: stateSchema,
});

const manifestSchema = z.object({
  id: uuid,
  pageSize: size,
  segmentSize: size,
  epoch: wholeNumber,
  /** A commit known to be durable. It lists the segments: all from its begin to its end. */
  commit: z.object({ until: wholeNumber, state: stateSchema }),
  /** Oldest first, here and below. */
  indexes: z.array(indexSchema),
  checkpoints: z.array(checkpointSchema),
  /** The last checkpoint is being restored, and the log after it is not to be believed. */
  restoring: z.boolean(),
  /** Each past that this log shares, up to an address, with one that went another way. */
  forks: z.array(z.object({ history: uuid, until: wholeNumber })),
  /** Changes at each fork. */
  history: uuid,
});

export type Manifest = z.infer<typeof manifestSchema>;
export type StoredFile = z.infer<typeof fileSchema>;
export type IndexCheckpoint = z.infer<typeof indexSchema>;
export type StoredCheckpoint = z.infer<typeof checkpointSchema>;

/** No span of the log may end before it starts, or beyond the last address. */
const isOrdered = ({ commit, checkpoints, indexes }: Manifest): boolean =>
  [commit, ...checkpoints].every(({ state, until }) => state.begin <= until && until < 2 ** 48) &&
  [...checkpoints, ...indexes].every(({ from, until }) => from <= until);

export function* readManifest(files: Files, generation: number): Steps<Manifest> {
  const name = fileName('manifest', generation);
  const bytes = yield* new FrameReader(files, name, (yield* files.size(name)) ?? 0).read();
  const manifest = parseJson(manifestSchema, readUtf8(bytes, 0, bytes.length));
  if (manifest && isOrdered(manifest)) return manifest;
  throw corrupt(files, name, 'is damaged');
}

/**
 * Writes the next generation and removes the `older` ones, durably. Until that is done nothing
 * rests on the new one, so an older one that is still there is safe to fall back on.
 */
export function* writeManifest(
  files: Files,
  manifest: Manifest,
  older: readonly number[],
): Steps<number> {
  const generation = Math.max(0, ...older) + 1;
  const writer = new FrameWriter(files, fileName('manifest', generation));
  yield* writer.write([toUtf8(JSON.stringify(manifest))]);
  yield* files.sync(writer.name);
  for (const name of older.map((number) => fileName('manifest', number))) {
    yield* files.remove(name);
    yield* files.sync(name);
  }
  return generation;
}
