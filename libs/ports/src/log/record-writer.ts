import { ByteWriter } from '@millrace/base';
import type { RecordBlock, RecordHeader } from './record-block';
import type { RecordCursor } from './record-cursor';

/** Writes a value straight into a block. */
export interface ValueWriter<T> {
  write(value: T, out: ByteWriter): void;
}

export const rawBytes: ValueWriter<Uint8Array> = { write: (value, out) => void out.bytes(value) };

const NO_HEADERS: readonly RecordHeader[] = [];

/** Builds a `RecordBlock`. */
export class RecordWriter {
  count = 0;
  private readonly out = new ByteWriter();
  private baseTimestampMs = 0;
  private maxTimestampMs = 0;
  // A length precedes what it measures, as a varint. We leave as much room as the last one took, which is mostly right.
  private recordLengthWidth = 1;
  private valueLengthWidth = 1;
  // As they were before the last `append`.
  private sizeBefore = 0;
  private countBefore = 0;
  private maxTimestampBeforeMs = 0;

  get sizeBytes(): number {
    return this.out.position;
  }

  /** The key is the first `keyLength` of `key`, with -1 for none. With no `writer`, the record is a tombstone. */
  append<T>(
    timestampMs: number,
    key: Uint8Array,
    keyLength: number,
    value: T,
    writer: ValueWriter<T> | undefined,
    headers = NO_HEADERS,
  ): void {
    const { out } = this;
    this.sizeBefore = out.position;
    this.countBefore = this.count;
    this.maxTimestampBeforeMs = this.maxTimestampMs;
    if (this.count === 0) this.baseTimestampMs = this.maxTimestampMs = timestampMs;
    else if (timestampMs > this.maxTimestampMs) this.maxTimestampMs = timestampMs;

    const recordAt = this.leaveRoom(this.recordLengthWidth);
    out.uint8(0).zigzag(timestampMs - this.baseTimestampMs);
    out.zigzag(this.count).zigzag(keyLength);
    if (keyLength > 0) out.bytes(key, 0, keyLength);
    if (writer === undefined) {
      out.zigzag(-1);
    } else {
      const valueAt = this.leaveRoom(this.valueLengthWidth);
      writer.write(value, out);
      this.valueLengthWidth = this.fillLength(valueAt, this.valueLengthWidth);
    }
    out.zigzag(headers.length);
    if (headers.length > 0) this.writeHeaders(headers);
    this.recordLengthWidth = this.fillLength(recordAt, this.recordLengthWidth);
    this.count++;
  }

  /** Takes back the last `append`, whether it returned or threw half way. */
  undoAppend(): void {
    this.out.position = this.sizeBefore;
    this.count = this.countBefore;
    this.maxTimestampMs = this.maxTimestampBeforeMs;
  }

  appendBytes(timestampMs: number, key?: Uint8Array, value?: Uint8Array, headers?: readonly RecordHeader[]): void {
    const none = this.out.buffer;
    this.append(timestampMs, key ?? none, key?.length ?? -1, value ?? none, value && rawBytes, headers);
  }

  appendCopy(record: RecordCursor): void {
    this.appendBytes(record.timestampMs, record.key(), record.value(), record.headers());
  }

  /** Hands over the block and starts a new one. */
  take(): RecordBlock {
    const { count, baseTimestampMs, maxTimestampMs } = this;
    this.count = 0;
    return { bytes: this.out.take(), count, baseTimestampMs, maxTimestampMs };
  }

  private writeHeaders(headers: readonly RecordHeader[]): void {
    for (const [name, value] of headers) {
      this.out.zigzag(Buffer.byteLength(name)).utf8(name);
      this.out.zigzag(value?.length ?? -1);
      if (value) this.out.bytes(value);
    }
  }

  private leaveRoom(width: number): number {
    this.out.reserve(width);
    this.out.position += width;
    return this.out.position - width;
  }

  /** Returns the width that the length took. */
  private fillLength(at: number, room: number): number {
    const { out } = this;
    const length = out.position - at - room;
    const width = length < 64 ? 1 : length < 8192 ? 2 : Math.ceil((33 - Math.clz32(length)) / 7);
    if (width !== room) {
      out.reserve(width);
      out.buffer.copyWithin(at + width, at + room, out.position);
      out.position += width - room;
    }
    let rest = 2 * length;
    for (; rest > 0x7f; rest >>>= 7) out.buffer[at++] = (rest & 0x7f) | 0x80;
    out.buffer[at] = rest;
    return width;
  }
}
