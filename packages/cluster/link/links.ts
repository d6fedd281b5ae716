import { TidelogError } from '../../core/index.js';
import type { ServerEvent } from '../../server/index.js';
import type { Member } from '../placement.js';
import { LinkRefusal } from './dial.js';
import { Link, type LinkContext } from './link.js';

const isSame = (a: Member, b: Member): boolean =>
  a.port === b.port && a.host === b.host && a.linkHost === b.linkHost;

/** A node's links to the others, each opened when it is first needed. */
export class Links {
  private readonly byId = new Map<string, { link: Link; followsSilence: boolean }>();
  private lastRefusal: string | undefined;
  private isClosed = false;

  constructor(
    private readonly context: LinkContext,
    private readonly report: (event: ServerEvent) => void,
  ) {}

  /** `undefined` for a node that went silent, until it answers again: nobody waits for it twice. */
  to(member: Member): Link | undefined {
    if (this.isClosed) return undefined;
    let entry = this.byId.get(member.id);
    if (!entry || entry.link.state === 'closed' || !isSame(entry.link.member, member)) {
      const followsSilence = !!entry?.link.hasTimedOut && isSame(entry.link.member, member);
      entry?.link.close();
      this.forgetClosed();
      const link = new Link(member, this.context, (error) => this.explain(member, error));
      this.byId.set(member.id, (entry = { link, followsSilence }));
    }
    return entry.followsSilence && entry.link.state === 'opening' ? undefined : entry.link;
  }

  close(): void {
    this.isClosed = true;
    for (const { link } of this.byId.values()) link.close();
  }

  private forgetClosed(): void {
    for (const [id, { link }] of this.byId) {
      if (link.state === 'closed' && !link.hasTimedOut) this.byId.delete(id);
    }
  }

  /** A node that is away is ordinary, and clients are told. One that refuses needs the operator. */
  private explain({ host, port }: Member, cause: Error): void {
    if (!(cause instanceof LinkRefusal) || cause.message === this.lastRefusal) return;
    this.lastRefusal = cause.message;
    const message =
      `Cannot link to the node at ${host}:${port} (${cause.message}). ` +
      'Give all nodes the same password, TLS settings and release, and room for more clients.';
    this.report({ type: 'error', error: new TidelogError('IO', message, { cause }) });
  }
}
