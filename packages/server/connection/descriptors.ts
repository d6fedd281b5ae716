// Keeps clients from using up the process's file descriptors, which its stores need too.

import { readdirSync, readFileSync } from 'node:fs';
import type { Socket } from 'node:net';

/** Left free for the stores and the rest of the program, unless the limit is very low. */
const RESERVED = 256;
/** Counting descriptors takes time in proportion to their number, so a count is reused this long. */
const COUNT_LIFETIME_MS = 250;

interface DiagnosticReport {
  userLimits?: { open_files?: { soft: number | 'unlimited' } };
}

/** The process's limit on open files, or `Infinity` if it has none or it cannot be read. */
function readLimit(): number {
  try {
    if (process.platform === 'win32') return Infinity;
    const soft =
      process.platform === 'linux'
        ? /^Max open files +(\d+)/m.exec(readFileSync('/proc/self/limits', 'utf8'))?.[1]
        : (process.report.getReport() as DiagnosticReport).userLimits?.open_files?.soft;
    return Number(soft) || Infinity;
  } catch {
    return Infinity;
  }
}

function countOpen(): number {
  try {
    return readdirSync(process.platform === 'linux' ? '/proc/self/fd' : '/dev/fd').length;
  } catch (error) {
    return /^E[MN]FILE$/.test((error as NodeJS.ErrnoException).code ?? '') ? Infinity : 0;
  }
}

/** Decides whether the process can spare a descriptor for one more client. */
export class DescriptorBudget {
  private static shared: DescriptorBudget | undefined;

  readonly limit = readLimit();
  /** How many more clients fit, by the last count and the clients that came and went since. */
  private spare = 0;
  private countedAt = -Infinity;

  /** The budget that all servers in this thread share. */
  static get(): DescriptorBudget {
    return (this.shared ??= new DescriptorBudget());
  }

  /** Charges an accepted socket to the budget until it closes. False if there is no room. */
  admit(socket: Socket): boolean {
    if (this.limit === Infinity) return true;
    const now = performance.now();
    if (now - this.countedAt > COUNT_LIFETIME_MS) {
      this.spare = this.limit - Math.min(RESERVED, this.limit / 4) - countOpen();
      this.countedAt = now;
    }
    if (this.spare < 1) return false;
    this.spare--;
    socket.once('close', () => this.spare++);
    return true;
  }
}
