import { validate } from 'uuid';
import type { Checkpoint } from '../api/events.js';
import { KiB } from '../base/limits.js';
import { readUtf8, toUtf8 } from '../format/text.js';
import type { IoTask } from '../runtime/io-task.js';
import { stateShape } from './commit-mark.js';
import { fileName } from './file-names.js';
import type { Files } from './files.js';
import { corrupt, FrameReader, FrameWriter } from './frames.js';
import {
  fields,
  integerFrom,
  listOf,
  oneOf,
  optional,
  parseJson,
  type Shaped,
  textThat,
  wholeNumber,
} from './shapes.js';

const uuid = textThat(validate);
const size = integerFrom(4 * KiB);

const fileShape = fields({ number: wholeNumber, size: wholeNumber });

const indexShape = fields({
  file: fileShape,
  /** Replay starts here. */
  from: wholeNumber,
  /** It counts once a commit has reached this tail and this begin address. */
  until: wholeNumber,
  begin: wholeNumber,
});

const checkpointShape = fields({
  token: uuid,
  type: oneOf('foldOver', 'snapshot', 'incremental'),
  keep: oneOf(true, false),
  bytes: wholeNumber,
  /** In base 64. */
  cookie: optional(
    textThat((text) => text.length % 4 === 0 && /^[A-Za-z0-9+/]*={0,2}$/.test(text)),
  ),
  /** The log holds its records below `from`, and `files`, laid over one another, those after. */
  from: wholeNumber,
  until: wholeNumber,
  files: listOf(fileShape),
  state: stateShape,
});

const manifestShape = fields({
  id: uuid,
  pageSize: size,
  segmentSize: size,
  epoch: wholeNumber,
  /** A commit known to be durable. It lists the segments: all from its begin to its end. */
  commit: fields({ until: wholeNumber, state: stateShape }),
  /** Oldest first, here and below. */
  indexes: listOf(indexShape),
  checkpoints: listOf(checkpointShape),
  /** The last checkpoint is being restored, and the log after it is not to be believed. */
  restoring: oneOf(true, false),
  /** Each past that this log shares, up to an address, with one that went another way. */
  forks: listOf(fields({ history: uuid, until: wholeNumber })),
  /** Changes at each fork. */
  history: uuid,
});

/** A store's identity and sizes, its last recorded commit, and its checkpoints. */
export type Manifest = Shaped<typeof manifestShape>;
/** A file that the manifest refers to. */
export type StoredFile = Shaped<typeof fileShape>;
/** A saved index, which covers the log up to `until`. */
export type IndexCheckpoint = Shaped<typeof indexShape>;
/** A checkpoint as the manifest records it. */
export type StoredCheckpoint = Shaped<typeof checkpointShape>;

/** No span of the log may end before it starts, or beyond the last address. */
const isOrdered = ({ commit, checkpoints, indexes }: Manifest): boolean =>
  [commit, ...checkpoints].every(({ state, until }) => state.begin <= until && until < 2 ** 48) &&
  [...checkpoints, ...indexes].every(({ from, until }) => from <= until);

/** Reads and checks one generation of the manifest. */
export function* readManifest(files: Files, generation: number): IoTask<Manifest> {
  const name = fileName('manifest', generation);
  const bytes = yield* new FrameReader(files, name, (yield* files.size(name)) ?? 0).read();
  const manifest = parseJson(manifestShape, readUtf8(bytes, 0, bytes.length));
  if (manifest && isOrdered(manifest)) return manifest;
  throw corrupt(files, name, 'is damaged');
}

/** Writes one generation of the manifest, durably. */
export function* writeManifest(files: Files, generation: number, manifest: Manifest): IoTask {
  const name = fileName('manifest', generation);
  yield* new FrameWriter(files, name).write([toUtf8(JSON.stringify(manifest))]);
  yield* files.sync(name);
}

/** Bytes as text that JSON can hold, without Node's `Buffer`. */
export const toBase64 = (bytes: Uint8Array): string =>
  btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(''));

const fromBase64 = (text: string): Uint8Array =>
  Uint8Array.from(atob(text), (character) => character.charCodeAt(0));

/** What users see of a checkpoint. */
export function describeCheckpoint({ token, type, bytes, cookie }: StoredCheckpoint): Checkpoint {
  return { token, type, bytes, cookie: cookie === undefined ? undefined : fromBase64(cookie) };
}
