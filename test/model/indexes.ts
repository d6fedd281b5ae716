// Indexes that suit any value, with what each should hold for a record.

const small = (value: any) => (value?.length > 300 ? undefined : value);

export const INDEX_KEYS: Record<string, (value: any, key: any) => unknown[]> = {
  length: (value) => [value?.length],
  value: (value) => [small(value)],
  kind: (value) => [[typeof value, small(value)]],
  letters: (value) => (typeof value === 'string' ? value.slice(0, 4).split('') : []),
};

export const INDEXES = {
  length: 'length',
  value: { version: 1, keys: INDEX_KEYS.value },
  kind: { version: 1, keys: INDEX_KEYS.kind },
  letters: { version: 1, keys: INDEX_KEYS.letters },
};
