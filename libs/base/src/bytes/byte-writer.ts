import { borrowBuffer, returnBuffer } from './buffer-pool';
import { copyBytes, putVarint, toZigzag } from './raw-bytes';

const EMPTY = Buffer.alloc(0);
const MIN_CAPACITY = 256;
/** Up to this length, a loop in JavaScript beats a call into the runtime. */
const SHORT = 48;

/** A growing buffer. Numbers of fixed width are big-endian, and varints are unsigned LEB128. */
export class ByteWriter {
  buffer: Buffer = EMPTY;
  view: DataView = viewOf(EMPTY);
  position = 0;
  /** The buffer's length, which is quicker to read here. */
  private capacity = 0;
  private nextCapacity = MIN_CAPACITY;

  /** If `isPooled`, what it hands over may be given to `returnBuffer`. */
  constructor(private readonly isPooled = false) {}

  /** Makes room for `length` more bytes. It may replace `buffer` and `view`. */
  reserve(length: number): void {
    if (this.position + length > this.capacity) this.grow(length);
  }

  private grow(length: number): void {
    const capacity = Math.max(this.nextCapacity, 2 * this.buffer.length, this.position + length);
    const larger = this.isPooled ? borrowBuffer(capacity) : Buffer.allocUnsafe(capacity);
    this.buffer.copy(larger, 0, 0, this.position);
    if (this.isPooled) returnBuffer(this.buffer);
    this.buffer = larger;
    this.view = viewOf(larger);
    this.capacity = larger.length;
  }

  /** What has been written. Only valid until the next write. */
  peek(): Buffer {
    return this.buffer.subarray(0, this.position);
  }

  /** Hands over what has been written and starts afresh, expecting about as much again. */
  take(): Buffer {
    const bytes = this.peek();
    this.nextCapacity = MIN_CAPACITY + bytes.length + (bytes.length >> 3);
    this.buffer = EMPTY;
    this.position = this.capacity = 0;
    return bytes;
  }

  uint8(value: number): this {
    this.reserve(1);
    this.buffer[this.position++] = value;
    return this;
  }

  int16(value: number): this {
    this.reserve(2);
    this.view.setInt16(this.position, value);
    this.position += 2;
    return this;
  }

  int32(value: number): this {
    this.reserve(4);
    this.view.setInt32(this.position, value);
    this.position += 4;
    return this;
  }

  /** For safe integers. */
  int64(value: number): this {
    return this.int32(Math.floor(value / 2 ** 32)).int32(value | 0);
  }

  float64(value: number): this {
    this.reserve(8);
    this.view.setFloat64(this.position, value);
    this.position += 8;
    return this;
  }

  /** For safe integers from zero up. */
  varint(value: number): this {
    this.reserve(8);
    this.position = putVarint(this.buffer, this.position, value);
    return this;
  }

  /** For integers within 2^52 of zero. */
  zigzag(value: number): this {
    return this.varint(toZigzag(value));
  }

  bytes(source: Uint8Array, start = 0, end = source.length): this {
    const length = end - start;
    this.reserve(length);
    if (length <= SHORT) {
      const buffer = this.buffer;
      for (let from = start, to = this.position; from < end;) buffer[to++] = source[from++];
    } else {
      this.buffer.set(length === source.length ? source : source.subarray(start, end), this.position);
    }
    this.position += length;
    return this;
  }

  /** Quicker than `bytes` for a short run, because it needs no view of the run. */
  copy(source: DataView, start: number, end: number): this {
    this.reserve(end - start);
    copyBytes(source, start, end, this.view, this.position);
    this.position += end - start;
    return this;
  }

  /** Writes `text` if it is short and all ASCII, and says whether it was. */
  shortAscii(text: string): boolean {
    const length = text.length;
    if (length > SHORT) return false;
    this.reserve(length);
    const { buffer, position } = this;
    for (let index = 0; index < length; index++) {
      const code = text.charCodeAt(index);
      if (code > 0x7f) return false;
      buffer[position + index] = code;
    }
    this.position = position + length;
    return true;
  }

  /** With no length in front. */
  utf8(text: string): this {
    if (this.shortAscii(text)) return this;
    this.reserve(text.length > 4096 ? Buffer.byteLength(text) : 3 * text.length);
    this.position += this.buffer.write(text, this.position);
    return this;
  }

  /** UTF-8 after its length as a varint. */
  string(text: string): this {
    return this.varint(Buffer.byteLength(text)).utf8(text);
  }
}

export const viewOf = (bytes: Uint8Array): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

/** The same memory as a `Buffer`. */
export const asBuffer = (bytes: Uint8Array): Buffer =>
  Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
