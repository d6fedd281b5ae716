import { Catalog } from './catalog.js';
import { Damage } from './damage.js';
import { numbersOf } from './file-names.js';
import type { Files } from './files.js';
import type { Manifest } from './manifest.js';
import { RecordReader } from './record-reader.js';
import { Segments } from './segments.js';

/** A store's files, read as far as its manifest. */
export interface StoredLog {
  readonly catalog: Catalog;
  readonly records: RecordReader;
  readonly damage: Damage;
}

/** @param names All the files of the device. */
export function storedLogIn(
  files: Files,
  names: readonly string[],
  manifest: Manifest,
  discardsDamage: boolean,
): StoredLog {
  const segments = new Segments(files, manifest, numbersOf('log', names));
  const records = new RecordReader(segments);
  return {
    catalog: new Catalog(segments, manifest, names),
    records,
    damage: new Damage(records, discardsDamage),
  };
}
