// The settings of a node of a cluster.

import { duration, type Kind, path, secret, size, whole } from './kinds.js';

/** One server of `--nats`. Only `server` is safe to log. */
export interface NatsUrl {
  readonly server: string;
  readonly isTls: boolean;
  readonly user: string;
  readonly password: string;
}

function parseUrl(text: string): NatsUrl {
  const url = new URL(text.includes('://') ? text : `nats://${text}`);
  const isPlain = /^\/?$/.test(url.pathname + url.search + url.hash);
  if (!/^(nats|tls):$/.test(url.protocol) || !url.hostname || !isPlain) throw new TypeError();
  return {
    server: `${url.hostname}:${url.port || 4222}`,
    isTls: url.protocol === 'tls:',
    user: decodeURIComponent(url.username),
    password: decodeURIComponent(url.password),
  };
}

const urls: Kind<NatsUrl[]> = {
  placeholder: 'urls',
  expected:
    'nats://host:port or tls://host:port, with commas between several, and any credentials percent-encoded',
  isSecret: true,
  parse(given) {
    const list: unknown[] = Array.isArray(given) ? given : [given];
    if (list.length === 0 || list.some((each) => typeof each !== 'string')) return undefined;
    // A password with a comma would be split here, and its second half logged as a host name.
    const texts = list.join(',').split(',');
    if (texts.some((text) => text.includes('@')) && !texts.every((text) => text.includes('://'))) {
      return undefined;
    }
    try {
      return texts.map((text) => parseUrl(text.trim()));
    } catch {
      return undefined;
    }
  },
};

const name: Kind<string> = {
  placeholder: 'name',
  expected: '1 to 64 ASCII letters, digits, "_" and "-"',
  parse: (given) => (typeof given === 'string' && /^[\w-]{1,64}$/.test(given) ? given : undefined),
};

const lease: Kind<number> = {
  ...duration,
  expected: 'a time with its unit, from "500ms" to "10m"',
  parse(given) {
    const ms = duration.parse(given) ?? 0;
    return ms >= 500 && ms <= 600_000 ? ms : undefined;
  },
};

/** The cluster's rows in the table of settings. */
export const NATS = {
  nats: { kind: urls, help: 'join the cluster that is kept on these NATS servers' },
  'cluster-name': { kind: name, help: 'tells clusters on one NATS apart (default: default)' },
  'lease-duration': {
    kind: lease,
    help: 'how long a silent owner keeps a partition (default: 10s)',
  },
  'tier-size': {
    kind: size(64),
    help: 'local copies, for all partitions together (default: 16 GiB)',
  },
  'announce-port': { kind: whole(1, 65_535), help: 'the port by which others reach worker-port' },
  'nats-replicas': {
    kind: whole(1, 5),
    help: 'copies of new streams (default: 3; 1 on a lone server)',
  },
  'nats-max-bytes': {
    kind: size(1024),
    help: 'storage in NATS, for all partitions together (default: no limit)',
  },
  'nats-user': { kind: secret('text'), help: 'the NATS user' },
  'nats-password': { kind: secret('text'), help: 'its password; prefer TIDELOG_NATS_PASSWORD' },
  'nats-token': { kind: secret('text'), help: 'a NATS token; prefer TIDELOG_NATS_TOKEN' },
  'nats-creds': { kind: path('file'), help: 'a NATS .creds file, or an NKey seed' },
  'nats-tls-ca': { kind: path('file'), help: "the PEM certificate that signed the NATS servers'" },
  'nats-tls-cert': { kind: path('file'), help: 'a PEM certificate to show to NATS' },
  'nats-tls-key': { kind: path('file'), help: "that certificate's key" },
};
