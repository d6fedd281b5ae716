import type { Bytes } from './bytes.js';

const SPACE = /[ \t\r\n\v\f]/;
const ESCAPES: Record<string, string> = { n: '\n', r: '\r', t: '\t', b: '\b', a: '\x07' };

/** Splits a line as typed into telnet, with Redis's quoting. `undefined` if a quote is unbalanced. */
export function splitInline(line: Bytes): Bytes[] | undefined {
  const words: Bytes[] = [];
  for (let at = 0; at < line.length; at++) {
    if (SPACE.test(line[at]!)) continue;
    const start = at;
    while (at < line.length && !' \t\r\n"\''.includes(line[at]!)) at++;
    let word = line.slice(start, at);
    const quote = line[at];
    if (quote === '"' || quote === "'") {
      for (at++; line[at] !== quote;) {
        if (at >= line.length) return undefined;
        const [character, length] = unescape(line, at, quote);
        word += character;
        at += length;
      }
      if (++at < line.length && !SPACE.test(line[at]!)) return undefined;
    }
    words.push(word);
  }
  return words;
}

function unescape(line: Bytes, at: number, quote: string): [character: Bytes, length: number] {
  const next = line[at + 1];
  if (line[at] !== '\\' || next === undefined) return [line[at]!, 1];
  if (quote === "'") return next === "'" ? [next, 2] : ['\\', 1];
  const hex = line.slice(at + 2, at + 4);
  if (next === 'x' && /^[0-9a-f]{2}$/i.test(hex))
    return [String.fromCharCode(parseInt(hex, 16)), 4];
  return [ESCAPES[next] ?? next, 2];
}
