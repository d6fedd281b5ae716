/** The known name that `name` is most likely a slip for, if any is near. */
export function nearestName(name: string, known: readonly string[]): string | undefined {
  const shown = name.slice(0, 64);
  const [nearest] = known
    .map((each) => ({ each, edits: editDistance(shown.toLowerCase(), each.toLowerCase()) }))
    .filter(({ each, edits }) => edits <= each.length / 2)
    .sort((a, b) => a.edits - b.edits);
  return nearest?.each;
}

function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) {
      next.push(Math.min(next[j]! + 1, row[j + 1]! + 1, row[j]! + (a[i] === b[j] ? 0 : 1)));
    }
    row = next;
  }
  return row[b.length]!;
}
