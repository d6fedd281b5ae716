// Letters and digits with their marks, joined by underscores, apostrophes and the zero-width
// joiners of Persian and the Indic scripts. The bound keeps a word far below the limit on keys.
const RUN = /[\p{L}\p{N}](?:[\p{L}\p{N}\p{M}_]|['’\p{Join_Control}](?=\p{L})){0,999}/gu;
const UNSPACED =
  /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}]/u;

// Far slower than the pattern, so it sees only the scripts that need its dictionary.
const segmenter = new Intl.Segmenter('en', { granularity: 'word' });

/** The words of a line, in one spelling: lower case, composed accents, straight apostrophes. */
export function* wordsOf(line) {
  const text = line.toLowerCase().normalize().replaceAll('’', "'");
  const mayBeUnspaced = UNSPACED.test(text);
  for (const [run] of text.matchAll(RUN)) {
    if (mayBeUnspaced && UNSPACED.test(run)) {
      for (const { segment, isWordLike } of segmenter.segment(run)) if (isWordLike) yield segment;
    } else {
      yield run;
    }
  }
}
