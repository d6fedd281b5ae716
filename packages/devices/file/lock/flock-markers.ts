import { readFileSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { TidelogError } from '../../../core/index.js';
import { removeClaim } from './sockets.js';

const PREFIX = '_lock-flock-';
const UNKNOWN = 'unknown';

/**
 * Empty files that tell a contender with no flock program that someone holds the flock.
 * The name says which boot, directory and network namespace the marker is about, so one
 * that was copied or outlived a reboot is ignored.
 */
export class FlockMarkers {
  private readonly scope: string;
  private readonly network: string;

  constructor(
    private readonly directory: string,
    inode: bigint,
    holdsAbstractSocket: boolean,
  ) {
    const boot = orUnknown(() => readFileSync('/proc/sys/kernel/random/boot_id', 'ascii').trim());
    this.scope = `${PREFIX}${boot}-${inode}-`;
    this.network = holdsAbstractSocket
      ? orUnknown(() => String(statSync('/proc/self/ns/net').ino))
      : UNKNOWN;
  }

  /** For the holder of the flock. Replaces all stale markers, and gives a function to remove its own. */
  create(): () => void {
    this.names().forEach((name) => removeClaim(`${this.directory}/${name}`));
    const path = `${this.directory}/${this.scope}${this.network}`;
    try {
      writeFileSync(path, '', { flag: 'wx' });
    } catch {
      // A store on a full disk must still open, and the flock holds without its marker.
    }
    return () => removeClaim(path);
  }

  /** For a contender without flock. Refuses rather than guess whether a marker's owner is alive. */
  assertNone(): void {
    // A live owner in this network namespace would be holding the abstract socket.
    const dead = this.network === UNKNOWN ? undefined : this.scope + this.network;
    const marker = this.names().find((name) => name.startsWith(this.scope) && name !== dead);
    if (marker === undefined) return;
    throw new TidelogError(
      'LOCKED',
      `The store at ${this.directory} was opened in another container, and without /usr/bin/flock this process cannot tell whether it still is. Install flock, or stop the other owner and delete ${marker} from the directory.`,
    );
  }

  private names(): string[] {
    return readdirSync(this.directory).filter((name) => name.startsWith(PREFIX));
  }
}

function orUnknown(read: () => string): string {
  try {
    return read();
  } catch {
    return UNKNOWN;
  }
}
