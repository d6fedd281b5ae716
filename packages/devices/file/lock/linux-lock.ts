import { closeSync, existsSync, fstatSync, openSync } from 'node:fs';
import { FlockMarkers } from './flock-markers.js';
import { flock } from './flock.js';
import { claimBySocket, isSoleClaimant, listen, type Release } from './sockets.js';

// Versions of Node differ in whether they pad a shorter name, and would not see each other's.
const ABSTRACT_NAME_BYTES = 108;

/**
 * One attempt at the lock on Linux. Gives `undefined` if it is taken.
 *
 * An abstract socket guards one network namespace. A flock on the directory reaches the others.
 * Where there is no flock program a socket file does that instead; it is the second choice because
 * `fs.cp` and other tools refuse a directory with a socket in it.
 */
export async function lockOnLinux(
  directory: string,
  tryFlock = flock,
): Promise<Release | undefined> {
  // While this is open the inode number cannot pass to another directory, even after a delete.
  const fd = openSync(directory, 'r');
  const held: (() => unknown)[] = [() => closeSync(fd)];
  const release = async () => {
    while (held.length > 0) await held.pop()!();
  };

  async function takeGuards(): Promise<boolean> {
    const { dev, ino } = fstatSync(fd, { bigint: true });
    const path = `\0tidelog-${dev}-${ino}-`.padEnd(ABSTRACT_NAME_BYTES, '-');
    // A sandbox may forbid sockets and still allow another guard.
    const abstract = await listen({ path }).catch((error: unknown) => error as Error);
    if (abstract === undefined) return false;
    const hasAbstract = typeof abstract === 'function';
    if (hasAbstract) held.push(abstract);

    const outcome = await tryFlock(fd);
    if (outcome === 'taken') return false;
    const markers = new FlockMarkers(directory, ino, hasAbstract);
    // This path fits in a socket address however long the directory's own path is.
    const short = existsSync(`/proc/self/fd/${fd}`) ? `/proc/self/fd/${fd}` : directory;
    if (outcome === 'held') {
      held.push(markers.create());
      return isSoleClaimant(short);
    }

    const claim = await claimBySocket(short);
    if (claim !== undefined) held.push(claim.release);
    else if (!hasAbstract) throw abstract;
    markers.assertNone();
    return isSoleClaimant(short, claim);
  }

  let won = false;
  try {
    won = await takeGuards();
    return won ? release : undefined;
  } finally {
    if (!won) await release();
  }
}
