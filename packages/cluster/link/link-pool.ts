import { TidelogError } from '../../core/index.js';
import type { ServerEvent } from '../../server/index.js';
import type { Member } from '../placement.js';
import { LinkRejectedError } from './dial.js';
import { Link, type LinkDeps } from './link.js';

const isSameAddress = (a: Member, b: Member): boolean =>
  a.port === b.port && a.host === b.host && a.linkHost === b.linkHost;

/** A node's links to the others, each opened when it is first needed. */
export class LinkPool {
  private readonly byId = new Map<string, { link: Link; isAfterTimeout: boolean }>();
  private lastRejection: string | undefined;
  private isClosed = false;

  constructor(
    private readonly deps: LinkDeps,
    private readonly report: (event: ServerEvent) => void,
  ) {}

  /**
   * The link to a node. After a timeout it is `undefined` until it reconnects, so requests fail
   * fast.
   */
  to(member: Member): Link | undefined {
    if (this.isClosed) return undefined;
    let entry = this.byId.get(member.id);
    if (!entry || entry.link.state === 'closed' || !isSameAddress(entry.link.member, member)) {
      const isAfterTimeout = !!entry?.link.hasTimedOut && isSameAddress(entry.link.member, member);
      entry?.link.close();
      this.forgetClosed();
      const link = new Link(member, this.deps, (error) => this.reportRejection(member, error));
      this.byId.set(member.id, (entry = { link, isAfterTimeout }));
    }
    return entry.isAfterTimeout && entry.link.state === 'opening' ? undefined : entry.link;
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

  /**
   * Reports a rejected link, which needs the operator. Other failures reach clients as TRYAGAIN.
   */
  private reportRejection({ host, port }: Member, cause: Error): void {
    if (!(cause instanceof LinkRejectedError) || cause.message === this.lastRejection) return;
    this.lastRejection = cause.message;
    const message =
      `Cannot link to the node at ${host}:${port} (${cause.message}). ` +
      'Give all nodes the same password, TLS settings and release, and room for more clients.';
    this.report({ type: 'error', error: new TidelogError('IO', message, { cause }) });
  }
}
