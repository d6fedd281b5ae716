// Usage: node bench/publish.js
// 1. Puts each full run in results.json between its suite's markers in docs/benchmarks.md. A suite
//    with no such run keeps its table.
// 2. Writes the README's figures and chart from all the tables on that page, so the two agree.
import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { format, resolveConfig } from 'prettier';
import { drawChart } from './harness/chart.js';
import { formatHeadline } from './harness/headline.js';
import { loadSuite, readResults, SUITE_NAMES } from './harness/suites.js';
import { formatForDocs, parseTable } from './harness/table.js';

const at = (path) => fileURLToPath(new URL(path, import.meta.url));
const [PAGE, README] = [at('../docs/benchmarks.md'), at('../README.md')];
const CHART_TITLES = {
  load: 'Load in random order',
  reads: 'Uniform reads',
  mixed: 'Half reads, half writes, Zipf',
  increments: 'Increments, Zipf',
};

/** Cuts a page into what is before the block that is marked `name`, the block, and the rest. */
function split(page, name) {
  const match = new RegExp(`^(.*<!-- ${name} -->)(.*?)(<!-- end -->.*)$`, 's').exec(page);
  if (match === null) throw new Error(`There is no "<!-- ${name} -->" to publish under.`);
  return match.slice(1);
}

function fill(page, name, text) {
  const [before, , after] = split(page, name);
  return `${before}\n\n${text}\n\n${after}`;
}

function isFullRun(suite, { keys, rounds, measures }) {
  const ran = (name) => Object.values(measures).some(({ contenders }) => name in contenders);
  return keys === suite.keys && rounds === suite.rounds && suite.contenders.every(ran);
}

async function writeFormatted(filepath, text) {
  writeFileSync(filepath, await format(text, { ...(await resolveConfig(filepath)), filepath }));
}

const results = readResults();
const tables = {};
let page = readFileSync(PAGE, 'utf8');
for (const name of SUITE_NAMES) {
  const [suite, result] = [await loadSuite(name), results[name]];
  if (result && isFullRun(suite, result)) page = fill(page, name, formatForDocs(suite, result));
  else if (result)
    console.warn(`${name} is left as it was: it ran with --keys, --rounds or --only.`);
  tables[name] = { suite, measures: parseTable(split(page, name)[1]) };
  if (Object.keys(tables[name].measures).length === 0) console.warn(`${name} has no table yet.`);
}
await writeFormatted(PAGE, page);
await writeFormatted(README, fill(readFileSync(README, 'utf8'), 'speed', formatHeadline(tables)));

const { suite, measures } = tables.throughput;
const stores = suite.contenders.filter((contender) => contender !== 'bare log');
const note = `Millions of operations a second, on ${suite.keys.toLocaleString('en')} keys. Map saves nothing; only tidelog syncs.`;
writeFileSync(at('../docs/throughput.svg'), drawChart(measures, CHART_TITLES, stores, note));
