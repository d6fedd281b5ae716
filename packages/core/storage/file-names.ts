/** The kinds of file in a store. Any other file beside these is left alone. */
export const STORE_FILES = ['manifest', 'log', 'index', 'snapshot', 'run'] as const;

/** The number is padded, so that a listing shows the files in order. */
export function fileName(kind: string, number: number): string {
  return `${kind}-${String(number).padStart(8, '0')}.tide`;
}

/** The numbers of the files of one kind, rising. */
export function numbersOf(kind: string, names: readonly string[]): number[] {
  return names
    .map((name) => ({ name, number: Number(/^[a-z]+-(\d{8,15})\.tide$/.exec(name)?.[1]) }))
    .filter(({ name, number }) => number >= 0 && name === fileName(kind, number))
    .map(({ number }) => number)
    .sort((a, b) => a - b);
}

/** Whether any of these files is of one of the kinds. */
export function holdsAny(kinds: readonly string[], names: readonly string[]): boolean {
  return kinds.some((kind) => numbersOf(kind, names).length > 0);
}

/** Whether any of these files holds a store's data. */
export function holdsData(names: readonly string[]): boolean {
  return holdsAny(['log', 'index', 'snapshot'], names);
}

/** Whether any of these files is a store's. */
export const holdsStore = (names: readonly string[]): boolean => holdsAny(STORE_FILES, names);
