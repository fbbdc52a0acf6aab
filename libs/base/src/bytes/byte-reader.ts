import { viewOf } from './byte-writer';

const endsEarly = (): RangeError => new RangeError('The data ends too early');

const fromLongZigzag = (value: number): number => (value % 2 === 0 ? value / 2 : -(value + 1) / 2);

/** Reads what `ByteWriter` writes. Reading past the end throws a `RangeError`. */
export class ByteReader {
  readonly buffer: Buffer;
  readonly view: DataView;
  position: number;
  /** The buffer's length, which is quicker to read here. */
  private readonly end: number;

  constructor(buffer: Buffer, position = 0) {
    this.buffer = buffer;
    this.position = position;
    this.view = viewOf(buffer);
    this.end = buffer.length;
  }

  get remaining(): number {
    return this.end - this.position;
  }

  /** Moves past `length` bytes and returns where they start. */
  skip(length: number): number {
    const start = this.position;
    if (length < 0 || start + length > this.end) throw endsEarly();
    this.position = start + length;
    return start;
  }

  uint8(): number {
    if (this.position >= this.end) throw endsEarly();
    return this.buffer[this.position++];
  }

  int16(): number {
    return this.view.getInt16(this.skip(2));
  }

  uint16(): number {
    return this.view.getUint16(this.skip(2));
  }

  int32(): number {
    return this.view.getInt32(this.skip(4));
  }

  int64(): number {
    return this.int32() * 2 ** 32 + (this.int32() >>> 0);
  }

  float64(): number {
    return this.view.getFloat64(this.skip(8));
  }

  varint(): number {
    const byte = this.uint8();
    return byte < 0x80 ? byte : this.widerVarint(byte & 0x7f);
  }

  private widerVarint(value: number): number {
    for (let shift = 7; shift < 28; shift += 7) {
      const byte = this.uint8();
      value |= (byte & 0x7f) << shift;
      if (byte < 0x80) return value;
    }
    return this.longVarint(value);
  }

  private longVarint(value: number): number {
    for (let scale = 2 ** 28; scale <= 2 ** 63; scale *= 128) {
      const byte = this.uint8();
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
    throw new RangeError('A varint is longer than ten bytes');
  }

  zigzag(): number {
    const value = this.varint();
    return value <= 0x7fffffff ? (value >>> 1) ^ -(value & 1) : fromLongZigzag(value);
  }

  /** A view, not a copy. */
  bytes(length: number): Buffer {
    return this.buffer.subarray(this.skip(length), this.position);
  }

  utf8(length: number): string {
    return this.buffer.toString('utf8', this.skip(length), this.position);
  }

  string(): string {
    return this.utf8(this.varint());
  }
}
