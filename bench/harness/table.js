import { judge } from './summary.js';

const threeDigits = new Intl.NumberFormat('en', {
  minimumSignificantDigits: 3,
  maximumSignificantDigits: 3,
});

/** What a run prints: every figure, and each target with its verdict. */
export function formatReport(suite, result) {
  const notes = [...describeRun(result), `It took ${result.seconds} s.`];
  if (result.keys !== suite.keys || result.rounds !== suite.rounds) {
    notes.push('The targets are for a run without --keys and --rounds.');
  }
  return [suite.title, ...notes, '', ...tabulate(suite.contenders, result), ''].join('\n');
}

/** What the docs show: the figures and plain ratios, with no targets. */
export function formatForDocs(suite, result) {
  const ratios = suite.targets
    .filter(({ over, minus }) => over !== undefined || minus !== undefined)
    .map(({ measure, of, over, minus }) => ({ measure, of, over, minus }));
  const table = tabulate(suite.contenders, { ...result, targets: judge(ratios, result.measures) });
  const caption = `<sub>${describeRun(result).join(' ')}</sub>`;
  return [`\`${suite.name}\`. ${suite.title}.`, '', ...table, '', caption].join('\n');
}

/** The medians in a table of the docs, in the shape of a result's `measures`. */
export function parseTable(text) {
  const [head, , ...rows] = text
    .split('\n')
    .filter((line) => line.startsWith('|'))
    .map((line) => line.split(/\s*\|\s*/).slice(1, -1));
  const measures = {};
  head?.slice(1).forEach((heading, i) => {
    const [, name, unit] = /^(.*) \((.*)\)$/.exec(heading);
    const contenders = rows
      .filter((row) => row[i + 1] !== '')
      .map((row) => [row[0], { median: parseFloat(row[i + 1].replaceAll(',', '')) }]);
    measures[name] = { unit, contenders: Object.fromEntries(contenders) };
  });
  return measures;
}

function describeRun({ keys, rounds, measures, setup }) {
  const notes = [
    keys === undefined ? '' : `${keys.toLocaleString('en')} keys.`,
    rounds === 1 ? 'One round.' : `Median (lowest–highest) of ${rounds} rounds.`,
    Object.values(measures).some(({ checksum }) => checksum !== undefined)
      ? 'Checksums agree.'
      : '',
  ];
  return [notes.filter(Boolean).join(' '), setup];
}

/** A column for each measure, and a row for each contender and each comparison. */
function tabulate(contenders, { measures, targets }) {
  const names = Object.keys(measures);
  const rows = [['', ...names.map((name) => `${name} (${measures[name].unit})`)]];
  for (const contender of contenders) {
    rows.push([
      contender,
      ...names.map((name) => withSpread(measures[name].contenders[contender])),
    ]);
  }
  for (const label of new Set(targets.map(labelOf))) {
    const own = targets.filter((target) => labelOf(target) === label);
    rows.push([label, ...names.map((name) => verdict(own.find((t) => t.measure === name)))]);
  }
  return markdown(rows);
}

function withSpread(figure) {
  if (figure === undefined) return '';
  const { median, samples } = figure;
  const [middle, lowest, highest] = [median, Math.min(...samples), Math.max(...samples)].map(
    threeDigits.format,
  );
  return samples.length === 1 ? middle : `${middle} (${lowest}–${highest})`;
}

function labelOf({ of, over, minus }) {
  if (minus !== undefined) return `${of} − ${minus}`;
  return over === undefined ? `${of}, target` : `${of} ÷ ${over}`;
}

function verdict(target) {
  if (target === undefined) return '';
  const { value, over, atLeast, below, met } = target;
  const figure = threeDigits.format(value) + (over === undefined ? '' : '×');
  if (met === undefined) return figure;
  const bound = atLeast === undefined ? `< ${below}` : `≥ ${atLeast}`;
  return `${figure} (${bound}: ${met ? 'met' : 'MISSED'})`;
}

/** The lines of a Markdown table, with every column but the first aligned to the right. */
export function markdown([head, ...body]) {
  const widths = head.map((_, i) => Math.max(...[head, ...body].map((row) => row[i].length)));
  const rule = widths.map((width, i) => (i === 0 ? '-' : ':').padStart(width, '-'));
  const pad = (cell, i) => (i === 0 ? cell.padEnd(widths[i]) : cell.padStart(widths[i]));
  return [head, rule, ...body].map((row) => `| ${row.map(pad).join(' | ')} |`);
}
