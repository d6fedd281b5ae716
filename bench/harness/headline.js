import { isRate } from './summary.js';
import { markdown } from './table.js';

const PEER_NAMES = {
  Map: '`Map`',
  'better-sqlite3': 'SQLite',
  'classic-level': 'LevelDB',
  redis: 'Redis',
};
/** Contenders that show a limit, and are not stores that anyone could choose. */
const YARDSTICKS = ['bare log', 'bare append', 'one file'];
const COLUMNS = ['lmdb', 'better-sqlite3', 'classic-level', 'Map'];
/** Each row is a label, a suite and one of its measures. */
const ROWS = [
  ['Load in random order', 'throughput', 'load'],
  ['Uniform reads', 'throughput', 'reads'],
  ['Reads, each key built at the call', 'built-keys', 'reads'],
  ['Reads, 64 keys a call', 'bulk', 'reads'],
  ['Reads of objects', 'objects', 'get'],
  ['Half reads, half updates (YCSB A)', 'ycsb', 'A'],
  ['Short scans (YCSB E)', 'ycsb', 'E'],
];

const twoDigits = new Intl.NumberFormat('en', { maximumSignificantDigits: 2 });
const nameOf = (peer) => PEER_NAMES[peer] ?? peer;
const isOurs = (contender) => contender.startsWith('tidelog');

/** The README's figures, from `{ [name]: { suite, measures } }`. */
export function formatHeadline(tables) {
  const rows = ROWS.flatMap(([label, suite, name]) => {
    const measure = tables[suite].measures[name];
    if (measure === undefined) return [];
    const rate = `${twoDigits.format(measure.contenders.tidelog.median)} ${measure.unit}`;
    return [
      [label, rate, ...COLUMNS.map((peer) => formatRatio(speedup(measure, 'tidelog', peer)))],
    ];
  });
  const head = ['On a million keys', 'tidelog', ...COLUMNS.map((peer) => `÷ ${nameOf(peer)}`)];
  return [
    ...markdown([head, ...rows]),
    '',
    "Every workload on which a peer wins, by suite, with tidelog's speed as a share of the peer's:",
    '',
    ...formatLosses(tables),
  ].join('\n');
}

/** A line for each peer that wins anything. */
function formatLosses(tables) {
  const suitesByPeer = {};
  for (const { suite, measures } of Object.values(tables)) {
    const lossesByPeer = {};
    for (const { ours, peer, name } of comparisons(suite)) {
      const ratio = speedup(measures[name], ours, peer);
      if (ratio === undefined || ratio >= 1) continue;
      const forms = [ours, peer].map((contender) => contender.split('/')[1]);
      const ourForm = forms[0] ? ` (${forms[0]})` : '';
      const peerForm = forms[1] ? ` (against ${forms[1]})` : '';
      const loss = `${name}${ourForm}${peerForm} ${formatRatio(ratio)}`;
      (lossesByPeer[peer.split('/')[0]] ??= []).push(loss);
    }
    for (const [peer, losses] of Object.entries(lossesByPeer)) {
      (suitesByPeer[peer] ??= []).push(`\`${suite.name}\`: ${losses.join(', ')}.`);
    }
  }
  return Object.entries(suitesByPeer).map(
    ([peer, suites]) => `- **${nameOf(peer)}.** ${suites.join(' ')}`,
  );
}

/** Each pair of ours and a peer that a target compares, on every measure that any target names. */
function comparisons({ targets }) {
  const pairs = new Map();
  for (const { of, over } of targets) {
    if (over === undefined || isOurs(of) === isOurs(over)) continue;
    const [ours, peer] = isOurs(of) ? [of, over] : [over, of];
    if (!YARDSTICKS.includes(peer)) pairs.set(`${ours} ÷ ${peer}`, { ours, peer });
  }
  const names = [...new Set(targets.map(({ measure }) => measure))];
  return [...pairs.values()].flatMap((pair) => names.map((name) => ({ ...pair, name })));
}

/** Above 1 if ours is the better, and undefined unless both have a figure. */
function speedup(measure, ours, peer) {
  const [own, theirs] = [ours, peer].map((name) => measure?.contenders[name]?.median);
  if (own === undefined || theirs === undefined) return undefined;
  return isRate(measure.unit) ? own / theirs : theirs / own;
}

/** A narrow loss is not rounded up to a tie. */
function formatRatio(ratio) {
  if (ratio === undefined) return '';
  return `${twoDigits.format(ratio < 1 ? Math.min(ratio, 0.99) : ratio)}×`;
}
