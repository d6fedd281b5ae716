import { Catalog } from '../storage/catalog.js';
import { Damage } from '../storage/damage.js';
import { numbersOf } from '../storage/file-names.js';
import type { Files } from '../storage/files.js';
import type { Manifest } from '../storage/manifest.js';
import { RecordReader } from '../storage/record-reader.js';
import { Segments } from '../storage/segments.js';

/** A store's files, read as far as its manifest. */
export interface Stored {
  readonly catalog: Catalog;
  readonly records: RecordReader;
  readonly damage: Damage;
}

/** @param names All the files of the device. */
export function storedIn(
  files: Files,
  names: readonly string[],
  manifest: Manifest,
  discardsDamage: boolean,
): Stored {
  const segments = new Segments(files, manifest, numbersOf('log', names));
  const records = new RecordReader(segments);
  return {
    catalog: new Catalog(segments, manifest, names),
    records,
    damage: new Damage(records, discardsDamage),
  };
}
