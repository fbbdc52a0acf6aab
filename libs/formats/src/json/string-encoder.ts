import { type ByteWriter, viewOf } from '@millrace/base';
import { BACKSLASH, bytesBefore, LOWER_U, QUOTE, specialBytes } from './characters';

/** From this length, the call into the runtime costs less than taking one character at a time. */
const LONG_STRING = 40;
/** The most that a UTF-16 code unit becomes, as `\u` and four digits. */
const MAX_UNIT_BYTES = 6;
const HEX_DIGITS = '0123456789abcdef';
const MAX_LENGTH = 16 * 1024;
/** A long string as UTF-8, before it is escaped. */
const unescaped = Buffer.allocUnsafeSlow(3 * MAX_LENGTH + 4) as Buffer & { utf8Write(text: string): number };
const unescapedView = viewOf(unescaped);

/** The letter that follows the backslash, for the characters that have one. */
const ESCAPE_LETTERS = new Uint8Array(0x80);
for (const character of '"\\\b\f\n\r\t')
  ESCAPE_LETTERS[character.charCodeAt(0)] = JSON.stringify(character).charCodeAt(2);

/** Writes what `JSON.stringify` gives for a string, as UTF-8. */
export function writeString(text: string, out: ByteWriter): void {
  const length = text.length;
  if (length >= LONG_STRING) return writeLong(text, out);
  out.reserve(MAX_UNIT_BYTES * length + 2);
  const view = out.view;
  let at = out.position;
  view.setUint8(at++, QUOTE);
  let index = 0;
  for (; index + 4 <= length; index += 4, at += 4) {
    const a = text.charCodeAt(index);
    const b = text.charCodeAt(index + 1);
    const c = text.charCodeAt(index + 2);
    const d = text.charCodeAt(index + 3);
    const word = a | (b << 8) | (c << 16) | (d << 24);
    if ((a | b | c | d) > 0x7f || specialBytes(word) !== 0) break;
    view.setInt32(at, word, true);
  }
  for (; index < length; index++) {
    const code = text.charCodeAt(index);
    if (code < 0x80) {
      if (code >= 0x20 && code !== QUOTE && code !== BACKSLASH) view.setUint8(at++, code);
      else at = putEscape(code, view, at);
    } else if (code < 0x800) {
      view.setUint16(at, 0xc080 | ((code >> 6) << 8) | (code & 0x3f));
      at += 2;
    } else if ((code & 0xf800) !== 0xd800) {
      view.setUint8(at, 0xe0 | (code >> 12));
      view.setUint16(at + 1, lastTwoBytes(code));
      at += 3;
    } else {
      const point = text.codePointAt(index)!;
      if (point === code) {
        at = putEscape(code, view, at);
        continue;
      }
      view.setInt32(at, (0xf0 << 24) | ((lastTwoBytes(point >> 12) & 0x0fff) << 16) | lastTwoBytes(point));
      at += 4;
      index++;
    }
  }
  view.setUint8(at, QUOTE);
  out.position = at + 1;
}

/** The low twelve bits of a code point as two continuation bytes. */
const lastTwoBytes = (point: number): number => 0x8080 | ((point & 0xfc0) << 2) | (point & 0x3f);

function putEscape(code: number, view: DataView, at: number): number {
  const letter = code < 0x80 ? ESCAPE_LETTERS[code] : 0;
  view.setUint8(at++, BACKSLASH);
  view.setUint8(at++, letter === 0 ? LOWER_U : letter);
  if (letter !== 0) return at;
  for (let shift = 12; shift >= 0; shift -= 4) view.setUint8(at++, HEX_DIGITS.charCodeAt((code >> shift) & 0xf));
  return at;
}

function writeLong(text: string, out: ByteWriter): void {
  if (text.length > MAX_LENGTH || !text.isWellFormed()) {
    out.utf8(JSON.stringify(text));
    return;
  }
  const length = unescaped.utf8Write(text);
  // This quote ends the string in the output, and stops the loop without a test of its own.
  unescaped[length] = QUOTE;
  out.reserve(MAX_UNIT_BYTES * text.length + 5);
  const view = out.view;
  let at = out.position;
  view.setUint8(at++, QUOTE);
  for (let from = 0; ;) {
    const word = unescapedView.getInt32(from, true);
    view.setInt32(at, word, true);
    // Bytes beyond ASCII need no escape.
    const flags = specialBytes(word) & ~word;
    if (flags === 0) {
      from += 4;
      at += 4;
      continue;
    }
    const plain = bytesBefore(flags);
    from += plain;
    at += plain;
    if (from === length) break;
    at = putEscape(unescaped[from++], view, at);
  }
  out.position = at + 1;
}
