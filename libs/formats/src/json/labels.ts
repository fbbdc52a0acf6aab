import type { ByteWriter } from '@millrace/base';
import { CLOSE_BRACE, OPEN_BRACE } from './characters';

/** A field's bytes from the comma to the colon. */
export interface Label {
  readonly name: string;
  readonly length: number;
  /** The bytes, padded with spaces and read eight at a time. UTF-8 is never NaN, so a double holds them exactly. */
  readonly pieces: readonly number[];
  /** The field that last came after this one. */
  next: Label | undefined;
  /** Its `next` is the field that last came first in this one's value. */
  inner: Label | undefined;
}

export function toLabel(name: string): Label {
  const bytes = Buffer.from(`,${JSON.stringify(name)}:${' '.repeat(7)}`);
  const pieces: number[] = [];
  for (let at = 0; at + 8 <= bytes.length; at += 8) pieces.push(bytes.readDoubleLE(at));
  return { name, length: bytes.length - 7, pieces, next: undefined, inner: undefined };
}

export function writeLabel({ length, pieces }: Label, out: ByteWriter): void {
  out.reserve(length + 7);
  const { view, position } = out;
  for (let index = 0; index < pieces.length; index++) view.setFloat64(position + 8 * index, pieces[index], true);
  out.position = position + length;
}

/** Ends the object written from `start`. Every label starts with a comma, so the first comma becomes the brace. */
export function closeObject(start: number, out: ByteWriter): void {
  if (out.position === start) out.uint8(OPEN_BRACE);
  else out.buffer[start] = OPEN_BRACE;
  out.uint8(CLOSE_BRACE);
}
