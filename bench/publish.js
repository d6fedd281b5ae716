// Usage: node bench/publish.js
// Puts the last results of each suite between its markers in docs/benchmarks.md, and draws the
// README's chart from those of `throughput`.
import { readFileSync, writeFileSync } from 'node:fs';
import { drawChart } from './harness/chart.js';
import { formatSuite } from './harness/table.js';

const at = (path) => new URL(path, import.meta.url);
const { machine, suites } = JSON.parse(readFileSync(at('results.json'), 'utf8'));
let page = readFileSync(at('../docs/benchmarks.md'), 'utf8');

function fill(name, text) {
  const block = new RegExp(`(<!-- ${name} -->).*?(<!-- end -->)`, 's');
  if (!block.test(page)) throw new Error(`docs/benchmarks.md has no place for "${name}".`);
  page = page.replace(block, (_, start, end) => `${start}\n\n${text.trim()}\n\n${end}`);
}

fill(
  'machine',
  Object.values(machine)
    .map((line) => `- ${line}`)
    .join('\n'),
);
for (const [name, result] of Object.entries(suites)) {
  const suite = (await import(`./suites/${name}.js`)).default;
  fill(name, formatSuite({ ...suite, title: `\`${name}\`. ${suite.title}.` }, result));
  if (name !== 'throughput') continue;
  const titles = {
    load: 'Load in random order',
    reads: 'Uniform reads',
    mixed: 'Half reads, half writes, Zipf',
    increments: 'Increments, Zipf',
  };
  const stores = suite.contenders.filter((contender) => contender !== 'bare log');
  const note = `Millions of operations a second, on ${result.keys.toLocaleString('en')} keys. Map saves nothing; only tidelog syncs.`;
  writeFileSync(at('../docs/throughput.svg'), drawChart(result.measures, titles, stores, note));
}
writeFileSync(at('../docs/benchmarks.md'), page);
