/** A node that can be given partitions. */
export interface Taker {
  readonly id: string;
  /** No partition is in two nodes' lists. */
  readonly holds: readonly number[];
}

/**
 * Who should own each of these partitions: shares that differ by one at most, reached in the fewest
 * moves. Nodes with the same view agree, and the answer stays the same while they act on it.
 */
export function share(
  partitions: readonly number[],
  takers: readonly Taker[],
): Map<number, string> {
  const owners = new Map<number, string>();
  const least = Math.floor(partitions.length / takers.length);
  const larger = partitions.length % takers.length;
  const hasMore = (taker: Taker): number => Number(taker.holds.length > least);
  const ranked = [...takers].sort((a, b) => hasMore(b) - hasMore(a) || (a.id < b.id ? -1 : 1));

  const gaps = ranked.flatMap(({ id, holds }, rank) => {
    const quota = least + Number(rank < larger);
    const kept = [...holds].sort((a, b) => a - b).slice(0, quota);
    for (const partition of kept) owners.set(partition, id);
    return Array.from({ length: quota - kept.length }, () => id);
  });
  const free = partitions.filter((partition) => !owners.has(partition));
  gaps.sort().forEach((id, i) => owners.set(free[i]!, id));
  return owners;
}
