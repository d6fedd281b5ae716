const BYTE_ORDER_MARK = 0xfeff;
const NOT_ASCII = /[\u0080-\uffff]/;
const UNITS_PER_CALL = 4096;

/** UTF-8 has no lone surrogates, TextDecoder drops a leading BOM, and a leading NUL marks a tag. */
export function isPlainText(text: string): boolean {
  if (text.length === 0) return true;
  const first = text.charCodeAt(0);
  return first !== 0 && first !== BYTE_ORDER_MARK && text.isWellFormed();
}

/** How many more bytes than code units a well-formed string has in UTF-8. */
export function utf8Surplus(text: string): number {
  if (!NOT_ASCII.test(text)) return 0;
  let surplus = 0;
  for (let i = 0; i < text.length; i++) {
    const unit = text.charCodeAt(i);
    if (unit >= 0x80) surplus += unit < 0x800 || (unit & 0xf800) === 0xd800 ? 1 : 2;
  }
  return surplus;
}

export function encodeUtf16(text: string): DataView {
  const view = new DataView(new ArrayBuffer(2 * text.length));
  for (let i = 0; i < text.length; i++) view.setUint16(2 * i, text.charCodeAt(i), true);
  return view;
}

export function decodeUtf16(bytes: Uint8Array): string {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let text = '';
  for (let at = 0; at < bytes.length;) {
    const units: number[] = [];
    for (; at < bytes.length && units.length < UNITS_PER_CALL; at += 2) {
      units.push(view.getUint16(at, true));
    }
    text += String.fromCharCode(...units);
  }
  return text;
}
