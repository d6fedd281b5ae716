/** Groups runs by measure and contender. Throws if any two disagree on what they read. */
export function summarize(runs) {
  const measures = {};
  const witnesses = new Map();
  for (const { contender, figures } of runs) {
    for (const [name, { value, unit, checksum }] of Object.entries(figures)) {
      const measure = (measures[name] ??= { unit, contenders: {} });
      const figure = (measure.contenders[contender] ??= { samples: [] });
      figure.samples.push(value);
      figure.median = median(figure.samples);

      if (checksum === undefined) continue;
      measure.checksum ??= checksum;
      if (!witnesses.has(name)) witnesses.set(name, contender);
      if (checksum !== measure.checksum) {
        throw new Error(`In "${name}", ${contender} and ${witnesses.get(name)} read other values.`);
      }
    }
  }
  return measures;
}

/** Gives each target whose contenders ran its `value`, and `met` if it has a bound. */
export function judge(targets, measures) {
  return targets.flatMap((target) => {
    const { measure, of, over, minus, atLeast, below } = target;
    const medianOf = (contender) => measures[measure]?.contenders[contender]?.median;
    const own = medianOf(of) - (minus === undefined ? 0 : medianOf(minus));
    const value = own / (over === undefined ? 1 : medianOf(over));
    if (Number.isNaN(value)) return [];
    if (atLeast === undefined && below === undefined) return [{ ...target, value }];
    const met = value >= (atLeast ?? -Infinity) && value < (below ?? Infinity);
    return [{ ...target, value, met }];
  });
}

/** Whether more is better. Every other unit is a cost, such as a time or a size. */
export function isRate(unit) {
  return unit.endsWith('/s');
}

function median(samples) {
  const sorted = samples.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2;
}
