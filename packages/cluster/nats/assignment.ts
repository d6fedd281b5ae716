/** A node that can be given partitions. */
export interface Candidate {
  readonly id: string;
  /** No partition is in two nodes' lists. */
  readonly holds: readonly number[];
}

/**
 * Assigns each partition to a node, so that counts differ by at most one, with the fewest moves.
 * Nodes with the same view compute the same result, and it does not change as they carry it out.
 */
export function assignPartitions(
  partitions: readonly number[],
  candidates: readonly Candidate[],
): Map<number, string> {
  const owners = new Map<number, string>();
  const baseQuota = Math.floor(partitions.length / candidates.length);
  const remainder = partitions.length % candidates.length;
  const hasMore = (candidate: Candidate): number => Number(candidate.holds.length > baseQuota);
  const ranked = [...candidates].sort((a, b) => hasMore(b) - hasMore(a) || (a.id < b.id ? -1 : 1));

  const vacancies = ranked.flatMap(({ id, holds }, rank) => {
    const quota = baseQuota + Number(rank < remainder);
    const kept = [...holds].sort((a, b) => a - b).slice(0, quota);
    for (const partition of kept) owners.set(partition, id);
    return Array.from({ length: quota - kept.length }, () => id);
  });
  const free = partitions.filter((partition) => !owners.has(partition));
  vacancies.sort().forEach((id, i) => owners.set(free[i]!, id));
  return owners;
}
