import { useLayoutEffect, useRef, useState } from 'react';

/**
 * An input or a textarea for stored text, which saves every keystroke.
 *
 * A write takes a moment, so the stored value lags behind the typing, and a controlled input would
 * put the older text back. Here the element keeps its own text while any write is under way.
 */
export function TextField({ as: Element, value, onSave, ...props }) {
  const ref = useRef();
  const [pendingWrites, setPendingWrites] = useState(0);

  useLayoutEffect(() => {
    if (pendingWrites === 0) replaceText(ref.current, value);
  }, [value, pendingWrites]);

  function save(event) {
    setPendingWrites((count) => count + 1);
    onSave(event.target.value).finally(() => setPendingWrites((count) => count - 1));
  }

  return <Element ref={ref} onInput={save} {...props} />;
}

/** Replaces only the part that differs, so that the caret stays by the same words. */
function replaceText(element, text) {
  const old = element.value;
  if (old === text) return;
  const shortest = Math.min(old.length, text.length);
  let head = 0;
  let tail = 0;
  while (head < shortest && old[head] === text[head]) head++;
  while (head + tail < shortest && old.at(-1 - tail) === text.at(-1 - tail)) tail++;
  element.setRangeText(text.slice(head, text.length - tail), head, old.length - tail, 'preserve');
}
