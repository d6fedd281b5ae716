// Seeded, so that every contender in every process gets the same operations.

/** A function giving numbers in [0, 1), from a 32-bit xorshift. */
export function seededRandom(seed) {
  let state = Math.imul(seed, 0x9e3779b1) | 1;
  return () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) / 2 ** 32;
  };
}

/** 0 to size - 1, each once, in random order. */
export function shuffled(size, random) {
  const order = new Uint32Array(size);
  for (let i = 0; i < size; i++) {
    const j = Math.floor(random() * (i + 1));
    order[i] = order[j];
    order[j] = i;
  }
  return order;
}

/** `count` picks below `size`, all equally likely. */
export function uniformPicks(count, size, random) {
  return new Uint32Array(count).map(() => Math.floor(random() * size));
}

/** `count` picks below `size` on a Zipf curve. The popular ones are scattered, not neighbours. */
export function zipfPicks(count, size, exponent, random) {
  const pickOfRank = shuffled(size, random);
  return zipfRanks(count, size, exponent, random).map((rank) => pickOfRank[rank]);
}

/** `count` ranks below `size` on a Zipf curve, where 0 is the most popular. */
export function zipfRanks(count, size, exponent, random) {
  let total = 0;
  const cumulative = new Float64Array(size).map((_, rank) => (total += (rank + 1) ** -exponent));
  return new Uint32Array(count).map(() => {
    const point = random() * total;
    let low = 0;
    let high = size - 1;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (cumulative[middle] < point) low = middle + 1;
      else high = middle;
    }
    return low;
  });
}
