/** The kinds of file in a store. Any other file beside them is left alone. */
export type FileKind = 'manifest' | 'log' | 'index' | 'snapshot';

export function fileName(kind: FileKind, number: number): string {
  return `${kind}-${String(number).padStart(8, '0')}.tide`;
}

/** The numbers of the files of one kind, rising. */
export function numbersOf(kind: FileKind, names: readonly string[]): number[] {
  return names
    .map((name) => ({ name, number: Number(/^[a-z]+-(\d{8,15})\.tide$/.exec(name)?.[1]) }))
    .filter(({ name, number }) => number >= 0 && name === fileName(kind, number))
    .map(({ number }) => number)
    .sort((a, b) => a - b);
}

/** Whether any of these files holds a store's data. */
export function holdsData(names: readonly string[]): boolean {
  return (['log', 'index', 'snapshot'] as const).some((kind) => numbersOf(kind, names).length > 0);
}
