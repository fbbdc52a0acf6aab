import { latin1, viewOf } from '@millrace/base';

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const MINUS = 0x2d;
const ZERO = 0x30;
const TRUE = 0x74727565;
const ALSE = 0x616c7365;
const NULL = 0x6e756c6c;
/** Any integer of this many digits is exact as a number. */
const SAFE_DIGITS = 15;
const FRACTIONAL = /-?(?:0|[1-9]\d*)(?:\.\d+(?:[eE][+-]?\d+)?|[eE][+-]?\d+)/y;

/**
 * Reads single JSON values that are not nested, straight from a record's bytes. Whatever it is unsure of, it answers
 * with `undefined`, and the record then goes to `JSON.parse`. So it need not know what is invalid, only what is valid.
 */
export class Scanner {
  buffer: Buffer = Buffer.alloc(0);
  view: DataView = viewOf(this.buffer);
  start = 0;
  end = 0;
  /** Just after the last value. */
  position = 0;
  /** The record, one character per byte. Strings are cut from it, so each keeps at most its own record alive. */
  private text = '';

  reset(buffer: Buffer, start: number, end: number): void {
    if (buffer !== this.buffer) {
      this.buffer = buffer;
      this.view = viewOf(buffer);
    }
    this.start = start;
    this.end = end;
    this.text = latin1(buffer, start, end);
  }

  value(at: number): unknown {
    const first = this.buffer[at];
    if (first === QUOTE) return this.string(at + 1);
    if (first <= 0x39) return this.number(at);
    if (at + 5 > this.end) return undefined;
    const word = this.view.getInt32(at);
    this.position = at + 4;
    if (word === TRUE) return true;
    if (word === NULL) return null;
    this.position = at + 5;
    return first === 0x66 && this.view.getInt32(at + 1) === ALSE ? false : undefined;
  }

  private string(from: number): string | undefined {
    const { buffer, view, end, start } = this;
    let at = from;
    // Four bytes at a time, until one of them is a quote, a backslash, a control character or not ASCII.
    for (; at + 4 <= end; at += 4) {
      const word = view.getInt32(at, true);
      const special = ((word ^ 0x22222222) - 0x01010101) | ((word ^ 0x5c5c5c5c) - 0x01010101) | (word - 0x20202020);
      if (((special | word) & 0x80808080) !== 0) break;
    }
    for (; at < end; at++) {
      const byte = buffer[at];
      if (byte === QUOTE) {
        this.position = at + 1;
        return this.text.slice(from - start, at - start);
      }
      if (byte === BACKSLASH || byte < 0x20 || byte > 0x7f) return this.complexString(from, at);
    }
    return undefined;
  }

  /** One with escapes or with characters beyond ASCII. */
  private complexString(from: number, at: number): string | undefined {
    const { buffer, end } = this;
    let escaped = false;
    for (; at < end && buffer[at] !== QUOTE; at++) {
      if (buffer[at] < 0x20) return undefined;
      if (buffer[at] !== BACKSLASH) continue;
      escaped = true;
      at++;
    }
    if (at >= end) return undefined;
    this.position = at + 1;
    const text = escaped ? buffer.toString('utf8', from - 1, at + 1) : buffer.toString('utf8', from, at);
    if (text.includes('\ufffd')) return undefined;
    try {
      return escaped ? (JSON.parse(text) as string) : text;
    } catch {
      return undefined;
    }
  }

  private number(from: number): number | bigint | undefined {
    const { buffer, end } = this;
    const first = buffer[from] === MINUS ? from + 1 : from;
    let at = first;
    let value = 0;
    for (; at < end; at++) {
      const digit = buffer[at] - ZERO;
      if (digit < 0 || digit > 9) break;
      value = value * 10 + digit;
    }
    const digits = at - first;
    if (digits === 0 || (digits > 1 && buffer[first] === ZERO)) return undefined;
    if (buffer[at] === 0x2e || (buffer[at] | 0x20) === 0x65) return this.fractional(from);
    this.position = at;
    if (digits > SAFE_DIGITS) return this.longInteger(from, at);
    return first === from ? value : -value;
  }

  private longInteger(from: number, to: number): number | bigint | undefined {
    if (to - from > 40) return undefined;
    const digits = this.text.slice(from - this.start, to - this.start);
    return Number.isSafeInteger(Number(digits)) ? Number(digits) : BigInt(digits);
  }

  private fractional(from: number): number | undefined {
    FRACTIONAL.lastIndex = from - this.start;
    if (!FRACTIONAL.test(this.text)) return undefined;
    this.position = this.start + FRACTIONAL.lastIndex;
    return Number(this.text.slice(from - this.start, FRACTIONAL.lastIndex));
  }
}
