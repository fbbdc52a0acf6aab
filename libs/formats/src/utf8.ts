import { isUtf8 } from 'node:buffer';

interface Sliceable {
  utf8Slice(start: number, end: number): string;
}

/** Never replaces an invalid byte silently. */
export function strictUtf8(buffer: Buffer, start: number, end: number): string {
  // This is what `toString` calls once it has checked its arguments.
  const text = (buffer as unknown as Sliceable).utf8Slice(start, end);
  if (text.includes('\ufffd') && !isUtf8(buffer.subarray(start, end))) throw new TypeError('It is not valid UTF-8');
  return text;
}

/** Where a record's text starts, which is after its byte-order mark if it has one. */
export function textStart(buffer: Buffer, start: number, end: number): number {
  const marked = end - start >= 3 && buffer[start] === 0xef && buffer[start + 1] === 0xbb && buffer[start + 2] === 0xbf;
  return marked ? start + 3 : start;
}

/** A whole record as text, without a leading byte-order mark. */
export function recordText(buffer: Buffer, start: number, end: number): string {
  return strictUtf8(buffer, textStart(buffer, start, end), end);
}
