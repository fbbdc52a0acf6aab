import { type ByteWriter, viewOf } from '@millrace/base';
import { BACKSLASH, bytesBefore, QUOTE, specialBytes } from './characters';

/** From this length, the call into the runtime costs less than taking one character at a time. */
const LONG_STRING = 48;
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
  const written = text.length < LONG_STRING ? writeShort(text, out) : writeLong(text, out);
  if (!written) out.utf8(JSON.stringify(text));
}

/** Writes nothing if there is a surrogate, or a character whose escape starts with `\u`. */
function writeShort(text: string, out: ByteWriter): boolean {
  const length = text.length;
  out.reserve(3 * length + 2);
  const buffer = out.buffer;
  let at = out.position;
  buffer[at++] = QUOTE;
  for (let index = 0; index < length; index++) {
    const code = text.charCodeAt(index);
    if (code < 0x80) {
      if (code >= 0x20 && code !== QUOTE && code !== BACKSLASH) {
        buffer[at++] = code;
      } else {
        if (ESCAPE_LETTERS[code] === 0) return false;
        buffer[at++] = BACKSLASH;
        buffer[at++] = ESCAPE_LETTERS[code];
      }
    } else if (code < 0x800) {
      buffer[at++] = 0xc0 | (code >> 6);
      buffer[at++] = 0x80 | (code & 0x3f);
    } else {
      if ((code & 0xf800) === 0xd800) return false;
      buffer[at++] = 0xe0 | (code >> 12);
      buffer[at++] = 0x80 | ((code >> 6) & 0x3f);
      buffer[at++] = 0x80 | (code & 0x3f);
    }
  }
  buffer[at] = QUOTE;
  out.position = at + 1;
  return true;
}

/** Writes nothing if it is very long, or has a character whose escape starts with `\u`. */
function writeLong(text: string, out: ByteWriter): boolean {
  if (text.length > MAX_LENGTH || !text.isWellFormed()) return false;
  const length = unescaped.utf8Write(text);
  // This quote stops the copying, so that the loop needs no other test for the end.
  unescaped[length] = QUOTE;
  out.reserve(2 * length + 5);
  const view = out.view;
  let at = out.position;
  view.setUint8(at++, QUOTE);
  for (let from = 0; ;) {
    const word = unescapedView.getInt32(from, true);
    view.setInt32(at, word, true);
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
    const letter = ESCAPE_LETTERS[unescaped[from++]];
    if (letter === 0) return false;
    view.setUint16(at, BACKSLASH | (letter << 8), true);
    at += 2;
  }
  out.position = at + 1;
  return true;
}
