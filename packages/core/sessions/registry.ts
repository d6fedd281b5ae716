import type { CommitPoint } from '../api/session.js';
import { TidelogError } from '../errors.js';
import type { State } from '../storage/commit-mark.js';
import { Ledger } from './ledger.js';

/** A session's commit point in a stored state. */
export function pointIn({ sessions }: State, name: string | undefined): CommitPoint {
  const [, untilSerial = -1, excluded = []] = sessions.find(([each]) => each === name) ?? [];
  return { untilSerial, excluded: [...excluded] };
}

/** The ledgers of all the names that a store has known. Every mark and checkpoint holds them. */
export class Registry {
  /** Rises with each commit or checkpoint. */
  version = 1;
  private readonly ledgers = new Map<string, Ledger>();
  private readonly inUse = new Set<string>();

  constructor(
    stored: State['sessions'],
    private readonly onChange: () => void,
  ) {
    for (const [name, untilSerial, excluded] of stored) {
      this.ledgers.set(name, new Ledger({ untilSerial, excluded }, onChange));
    }
  }

  claim(name: string | undefined): Ledger {
    const fresh = { untilSerial: -1, excluded: [] };
    if (name === undefined) return new Ledger(fresh, () => undefined);
    if (this.inUse.has(name)) {
      const message = `The session ${JSON.stringify(name)} is already open. Close it, or use another name.`;
      throw new TidelogError('LOCKED', message);
    }
    this.inUse.add(name);
    if (!this.ledgers.has(name)) this.ledgers.set(name, new Ledger(fresh, this.onChange));
    return this.ledgers.get(name)!;
  }

  release(name: string | undefined): void {
    if (name !== undefined) this.inUse.delete(name);
  }

  /** The points as of this instant, for a mark or a snapshot that ends the current version. */
  capture(): State['sessions'] {
    this.version++;
    return [...this.ledgers]
      .filter(([, ledger]) => ledger.last >= 0)
      .map(([name, { point }]) => [name, point.untilSerial, point.excluded]);
  }
}
