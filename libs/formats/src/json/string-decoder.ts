import { viewOf } from '@millrace/base';
import { BACKSLASH, bytesBefore, LOWER_U, QUOTE, specialBytes } from './characters';

const MAX_STRING_BYTES = 32 * 1024;
/** The string being decoded, as UTF-16. No byte gives more than one code unit. */
const units = Buffer.allocUnsafeSlow(2 * MAX_STRING_BYTES) as Buffer & {
  ucs2Slice(start: number, end: number): string;
};
const unitsView = viewOf(units);

/** What the character after a backslash stands for, or 0. */
const ESCAPED = new Uint8Array(256);
for (const letter of '"\\/bfnrt') ESCAPED[letter.charCodeAt(0)] = (JSON.parse(`"\\${letter}"`) as string).charCodeAt(0);
/** -1 for what is not a digit, which stays negative through shifts and ors. */
const HEX = new Int8Array(256).fill(-1);
for (const digit of '0123456789abcdefABCDEF') HEX[digit.charCodeAt(0)] = parseInt(digit, 16);

interface Cursor {
  readonly buffer: Buffer;
  readonly view: DataView;
  readonly end: number;
  position: number;
}

/**
 * Reads a string with escapes or characters beyond ASCII, from just after its opening quote, and leaves `position`
 * after the closing one. Returns `undefined` if it is very long, or not valid as JSON or as UTF-8.
 */
export function decodeString(cursor: Cursor, from: number): string | undefined {
  const { buffer, view } = cursor;
  const end = Math.min(cursor.end, from + MAX_STRING_BYTES);
  const out = unitsView;
  let length = 0;
  for (let at = from; at < end;) {
    let code = buffer[at];
    if (code >= 0x80) {
      if (at + 2 >= end) return undefined;
      // A continuation byte becomes its six bits, and any other byte something larger.
      const second = buffer[at + 1] ^ 0x80;
      if (code < 0xe0) {
        if (code < 0xc2 || second > 0x3f) return undefined;
        code = ((code & 0x1f) << 6) | second;
        at += 2;
      } else if (code < 0xf0) {
        const third = buffer[at + 2] ^ 0x80;
        code = ((code & 0x0f) << 12) | (second << 6) | third;
        if ((second | third) > 0x3f || code < 0x800 || (code & 0xf800) === 0xd800) return undefined;
        at += 3;
      } else {
        if (at + 4 >= end) return undefined;
        const third = buffer[at + 2] ^ 0x80;
        const fourth = buffer[at + 3] ^ 0x80;
        const point = ((code & 0x0f) << 18) | (second << 12) | (third << 6) | fourth;
        if ((second | third | fourth) > 0x3f || point < 0x10000 || point > 0x10ffff) return undefined;
        out.setUint16(length, 0xd800 | ((point - 0x10000) >> 10), true);
        length += 2;
        code = 0xdc00 | (point & 0x3ff);
        at += 4;
      }
    } else if (code === QUOTE) {
      cursor.position = at + 1;
      return units.ucs2Slice(0, length);
    } else if (code === BACKSLASH) {
      if (at + 2 >= end) return undefined;
      if (buffer[at + 1] === LOWER_U) {
        if (at + 6 >= end) return undefined;
        code =
          (HEX[buffer[at + 2]] << 12) | (HEX[buffer[at + 3]] << 8) | (HEX[buffer[at + 4]] << 4) | HEX[buffer[at + 5]];
        if (code < 0) return undefined;
        at += 6;
      } else {
        code = ESCAPED[buffer[at + 1]];
        if (code === 0) return undefined;
        at += 2;
      }
    } else if (code < 0x20) {
      return undefined;
    } else if (at + 4 > end) {
      at++;
    } else {
      // All four bytes are widened, and those that are plain ASCII are kept.
      const word = view.getInt32(at, true);
      out.setInt32(length, (word & 0xff) | ((word & 0xff00) << 8), true);
      out.setInt32(length + 4, ((word >> 16) & 0xff) | ((word >>> 24) << 16), true);
      const flags = specialBytes(word);
      const plain = flags === 0 ? 4 : bytesBefore(flags);
      at += plain;
      length += 2 * plain;
      continue;
    }
    out.setUint16(length, code, true);
    length += 2;
  }
  return undefined;
}
