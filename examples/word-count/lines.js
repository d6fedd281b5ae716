import { createReadStream } from 'node:fs';
import { InputError, unreadable } from './inputs.js';

const LINE_END = /\r\n|\r|\n/;
// Three bytes of UTF-8 for each of these still fit in one value.
const MAX_LINE_LENGTH = 64 * 2 ** 20;

/** Streams a UTF-8 or UTF-16 file as arrays of lines, telling `onBytes` of each piece it reads. */
export async function* readLines(input, onBytes) {
  let lineNumber = 1;
  let partial = '';
  let afterReturn = false;
  for await (const piece of decode(input, onBytes)) {
    // The two halves of a CRLF may arrive in different pieces.
    const text = afterReturn && piece.text.startsWith('\n') ? piece.text.slice(1) : piece.text;
    if (piece.text !== '') afterReturn = piece.text.endsWith('\r');

    const lines = text.split(LINE_END);
    lines[0] = partial + lines[0];
    if (piece.fault) {
      throw new InputError(`${input.name}, line ${lineNumber + lines.length - 1}: ${piece.fault}`);
    }
    if (lines[0].length > MAX_LINE_LENGTH) {
      throw new InputError(`${input.name}, line ${lineNumber}: over 64 MiB long. Split it.`);
    }
    partial = lines.pop();
    lineNumber += lines.length;
    yield lines;
  }
  if (partial !== '') yield [partial];
}

// Yields text, or the text that comes before a fault, with the fault.
async function* decode({ name, path }, onBytes) {
  let decodePiece;
  try {
    for await (const bytes of createReadStream(path)) {
      decodePiece ??= decoderFor(encodingOf(bytes));
      onBytes(bytes.length);
      yield decodePiece(bytes, { stream: true });
    }
  } catch (error) {
    throw error.syscall ? unreadable(name, error) : error;
  }
  if (decodePiece) yield decodePiece();
}

function decoderFor(encoding) {
  // Only the strict one can tell bad bytes from a real U+FFFD; only the lenient one says where.
  const strict = new TextDecoder(encoding, { fatal: true });
  const lenient = new TextDecoder(encoding);
  return (bytes, options) => {
    const text = lenient.decode(bytes, options);
    if (text.includes('\0')) {
      const fault = 'holds a NUL, so it is binary or UTF-32. Give text in UTF-8 or UTF-16.';
      return { text: text.slice(0, text.indexOf('\0')), fault };
    }
    try {
      strict.decode(bytes, options);
      return { text };
    } catch {
      const fault =
        encoding === 'utf-8'
          ? 'not UTF-8. If it is in a legacy code page, convert it, as in: iconv -f windows-1252 -t utf-8'
          : `not valid ${encoding.toUpperCase()}. The file is damaged, cut short or not text.`;
      return { text: text.slice(0, text.indexOf('\ufffd')), fault };
    }
  };
}

function encodingOf(head) {
  if (head[0] === 0xff && head[1] === 0xfe) return 'utf-16le';
  if (head[0] === 0xfe && head[1] === 0xff) return 'utf-16be';
  // With no mark, UTF-16 shows in its spaces and line ends, whose high byte is zero. A stray NUL
  // in UTF-8 is too rare to pass for that.
  const zeros = [0, 0];
  for (let at = head.indexOf(0); at !== -1; at = head.indexOf(0, at + 1)) zeros[at % 2]++;
  const threshold = Math.max(1, head.length / 32);
  if (zeros[1] - zeros[0] > threshold) return 'utf-16le';
  if (zeros[0] - zeros[1] > threshold) return 'utf-16be';
  return 'utf-8';
}
