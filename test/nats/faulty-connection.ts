import type { NatsConnection } from '@nats-io/transport-node';

/** How a request fails. After `lostAnswer` it has had its effect. */
export type Fault = 'lost' | 'lostAnswer';

export interface Link {
  /** The real connection, but for the rule. */
  readonly connection: NatsConnection;
  /** The subjects of all requests. */
  readonly seen: string[];
  /** Chooses a fault for each request. A promise holds the request back. */
  rule: (subject: string) => Fault | void | Promise<void>;
  /** Holds back the next request that matches. Resolves on its arrival, with a function that releases it. */
  hold(pattern: RegExp): Promise<() => void>;
}

/** A connection whose requests can be lost or delayed one by one. */
export function linkTo(real: NatsConnection): Link {
  const request: NatsConnection['request'] = async (subject, ...rest) => {
    link.seen.push(subject);
    const fault = await link.rule(subject);
    if (fault === 'lost') throw new Error('timeout');
    const answer = await real.request(subject, ...rest);
    if (fault === 'lostAnswer') throw new Error('timeout');
    return answer;
  };
  const link: Link = {
    connection: Object.assign(Object.create(real) as NatsConnection, { request }),
    seen: [],
    rule: () => undefined,
    hold: (pattern) =>
      new Promise((arrived) => {
        link.rule = (subject) => {
          if (!pattern.test(subject)) return undefined;
          link.rule = () => undefined;
          return new Promise<void>((go) => arrived(go));
        };
      }),
  };
  return link;
}
