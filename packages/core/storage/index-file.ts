// An index checkpoint's file. Each frame holds whole tables.

import { type HashIndex, SHARDS } from '../hash-index/hash-index.js';
import { decodeTables } from '../hash-index/saved-tables.js';
import type { IoTask } from '../runtime/io-task.js';
import { fileName } from './file-names.js';
import { corrupt, FrameReader } from './frames.js';
import type { IndexCheckpoint } from './manifest.js';
import type { Segments } from './segments.js';

/** Fills `index` from an index checkpoint's file, and returns it. */
export function* readIndex(
  { files, salt }: Segments,
  { file, until }: IndexCheckpoint,
  index: HashIndex,
): IoTask<HashIndex> {
  const name = fileName('index', file.number);
  const reader = new FrameReader(
    files,
    name,
    Math.min(file.size, (yield* files.size(name)) ?? 0),
    salt,
  );
  for (let shard = 0; shard < SHARDS;) {
    const next = decodeTables(index, shard, yield* reader.read(), until);
    if (next === undefined) throw corrupt(files, name, 'is damaged');
    shard = next;
  }
  return index;
}
