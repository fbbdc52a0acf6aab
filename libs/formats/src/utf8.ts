import { isUtf8 } from 'node:buffer';

/** Never replaces an invalid byte silently. */
export function strictUtf8(buffer: Buffer, start: number, end: number): string {
  const text = buffer.toString('utf8', start, end);
  if (text.includes('\ufffd') && !isUtf8(buffer.subarray(start, end))) throw new TypeError('It is not valid UTF-8');
  return text;
}

/** A whole record as text, without a leading byte-order mark. */
export function recordText(buffer: Buffer, start: number, end: number): string {
  const marked = end - start >= 3 && buffer[start] === 0xef && buffer[start + 1] === 0xbb && buffer[start + 2] === 0xbf;
  return strictUtf8(buffer, marked ? start + 3 : start, end);
}
