// For the hot path, where the caller has made room already and keeps its position in a local.

/** Up to this length, copying four bytes at a time beats making two views. */
const WORDWISE = 256;

export const toZigzag = (value: number): number => (value < 0 ? -2 * value - 1 : 2 * value);

/** Needs room for eight bytes, and returns where it ends. */
export function putVarint(buffer: Uint8Array, at: number, value: number): number {
  if (value > 0x7fffffff) return putLongVarint(buffer, at, value);
  let rest = value | 0;
  for (; rest > 0x7f; rest >>= 7) buffer[at++] = rest | 0x80;
  buffer[at] = rest;
  return at + 1;
}

function putLongVarint(buffer: Uint8Array, at: number, value: number): number {
  for (; value > 0x7f; value = Math.floor(value / 128)) buffer[at++] = (value & 0x7f) | 0x80;
  buffer[at] = value;
  return at + 1;
}

/** The two runs must not overlap. */
export function copyBytes(source: DataView, start: number, end: number, target: DataView, to: number): void {
  const length = end - start;
  if (length > WORDWISE) {
    const run = new Uint8Array(source.buffer, source.byteOffset + start, length);
    new Uint8Array(target.buffer, target.byteOffset + to, length).set(run);
  } else if (length >= 4) {
    for (let at = 0; at < length - 4; at += 4) target.setInt32(to + at, source.getInt32(start + at, true), true);
    target.setInt32(to + length - 4, source.getInt32(end - 4, true), true);
  } else {
    for (let at = 0; at < length; at++) target.setUint8(to + at, source.getUint8(start + at));
  }
}

export function equalBytes(a: DataView, aStart: number, b: DataView, bStart: number, length: number): boolean {
  let at = 0;
  for (; at + 4 <= length; at += 4) if (a.getInt32(aStart + at, true) !== b.getInt32(bStart + at, true)) return false;
  for (; at < length; at++) if (a.getUint8(aStart + at) !== b.getUint8(bStart + at)) return false;
  return true;
}
