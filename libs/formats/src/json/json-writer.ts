import type { ByteWriter } from '@millrace/base';
import { stringifyExact } from './exact-json';

const MAX_LABELS = 64;
const LONG_STRING = 128;
const PAUSE_RECORDS = 256;

/** A field's bytes from the `{` or `,` to the `:`, in words so that they are copied four at a time. */
interface Label {
  readonly name: string;
  readonly length: number;
  readonly words: Int32Array;
}

function toLabel(name: string, place: number): Label {
  const bytes = Buffer.from(`${place === 0 ? '{' : ','}${JSON.stringify(name)}:   `);
  const words = Int32Array.from({ length: bytes.length >> 2 }, (_, index) => bytes.readInt32LE(4 * index));
  return { name, length: bytes.length - 3, words };
}

function writeLabel({ length, words }: Label, out: ByteWriter): void {
  out.reserve(length + 3);
  const { view, position } = out;
  for (let index = 0; index < words.length; index++) view.setInt32(position + 4 * index, words[index], true);
  out.position = position + length;
}

/** Writes flat objects straight to bytes, and everything else through `JSON.stringify`, with the same result. */
export class JsonWriter {
  /** For the name last seen in each place. */
  private readonly labels: Label[] = [];
  private paused = 0;

  write(value: unknown, out: ByteWriter): void {
    if (this.paused > 0) {
      this.paused--;
    } else if (typeof value === 'object' && value !== null && Object.getPrototypeOf(value) === Object.prototype) {
      const start = out.position;
      if (this.writeFlat(value as Record<string, unknown>, out)) return;
      out.position = start;
      this.paused = PAUSE_RECORDS;
    }
    out.utf8(stringifyExact(value));
  }

  private writeFlat(object: Record<string, unknown>, out: ByteWriter): boolean {
    let place = 0;
    for (const name in object) {
      const value = object[name];
      if (value === undefined) continue;
      if (place === MAX_LABELS) return false;
      let label = this.labels[place];
      if (label === undefined || label.name !== name) {
        if (!Object.hasOwn(object, name)) return false;
        label = this.labels[place] = toLabel(name, place);
      }
      writeLabel(label, out);
      place++;
      if (typeof value === 'string') writeString(value, out);
      else if (typeof value === 'number') writeNumber(value, out);
      else if (typeof value === 'boolean' || typeof value === 'bigint' || value === null) out.utf8(String(value));
      else return false;
    }
    if (place === 0) out.uint8(0x7b);
    out.uint8(0x7d);
    return true;
  }
}

function writeString(text: string, out: ByteWriter): void {
  const length = text.length;
  if (length < LONG_STRING) {
    out.reserve(length + 2);
    const buffer = out.buffer;
    let at = out.position;
    let index = 0;
    buffer[at++] = 0x22;
    for (; index < length; index++) {
      const code = text.charCodeAt(index);
      if (code < 0x20 || code > 0x7f || code === 0x22 || code === 0x5c) break;
      buffer[at++] = code;
    }
    if (index === length) {
      buffer[at] = 0x22;
      out.position = at + 1;
      return;
    }
  }
  out.utf8(JSON.stringify(text));
}

function writeNumber(value: number, out: ByteWriter): void {
  if (!Number.isSafeInteger(value)) {
    out.utf8(Number.isFinite(value) ? String(value) : 'null');
    return;
  }
  out.reserve(17);
  if (value < 0) out.buffer[out.position++] = 0x2d;
  const magnitude = Math.abs(value);
  // In two halves, so that the digits come from 32-bit arithmetic.
  const high = Math.floor(magnitude / 1e8);
  const low = magnitude - high * 1e8;
  if (high > 0) writeDigits(high | 0, 1, out);
  writeDigits(low | 0, high > 0 ? 8 : 1, out);
}

function writeDigits(value: number, minWidth: number, out: ByteWriter): void {
  let width = minWidth;
  if (width === 1) for (let limit = 10; value >= limit; limit *= 10) width++;
  const { buffer, position } = out;
  for (let at = position + width - 1; at >= position; at--) {
    const rest = (value / 10) | 0;
    buffer[at] = 0x30 + value - 10 * rest;
    value = rest;
  }
  out.position = position + width;
}
