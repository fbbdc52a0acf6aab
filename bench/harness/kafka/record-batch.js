// Kafka's record batches (magic 2), uncompressed and without headers. The harness checks the engine, so this is its own.
import { crc32c } from '@node-rs/crc32';

const AT = {
  length: 8,
  magic: 16,
  crc: 17,
  attributes: 21,
  lastOffsetDelta: 23,
  firstTimestamp: 27,
  maxTimestamp: 35,
  producerId: 43,
  count: 57,
  records: 61,
};
const LENGTH_END = AT.length + 4;
const COMPRESSION = 0x07;
const TRANSACTIONAL = 0x10;
const CONTROL = 0x20;
const MAX_RECORD_OVERHEAD = 32;

const zigzag = (n) => ((n << 1) ^ (n >> 31)) >>> 0;
const varintSize = (n) => Math.ceil((32 - Math.clz32(zigzag(n) | 1)) / 7);

/** Builds one batch after another. A batch's timestamps must lie within 24 days of each other. */
export class BatchWriter {
  count = 0;
  size = AT.records;
  #buffer = Buffer.allocUnsafe(1 << 18);
  #firstTimestamp;
  #maxTimestamp;

  /** `key` and `value` are text, and `key` may be left out. */
  add(key, value, timestamp) {
    if (this.count === 0) this.#firstTimestamp = this.#maxTimestamp = timestamp;
    this.#maxTimestamp = Math.max(this.#maxTimestamp, timestamp);
    const timeDelta = timestamp - this.#firstTimestamp;
    const keyBytes = key === undefined ? -1 : Buffer.byteLength(key);
    const valueBytes = Buffer.byteLength(value);
    const textBytes = Math.max(keyBytes, 0) + valueBytes;
    const needed = this.size + textBytes + MAX_RECORD_OVERHEAD;
    if (needed > this.#buffer.length) this.#buffer = Buffer.concat([this.#buffer], 2 * needed);

    const varints = varintSize(timeDelta) + varintSize(this.count) + varintSize(keyBytes) + varintSize(valueBytes);
    this.#varint(varints + textBytes + 2);
    this.#varint(0); // attributes
    this.#varint(timeDelta);
    this.#varint(this.count++);
    this.#varint(keyBytes);
    if (key !== undefined) this.size += this.#buffer.write(key, this.size);
    this.#varint(valueBytes);
    this.size += this.#buffer.write(value, this.size);
    this.#varint(0); // headers
  }

  finish() {
    const batch = Buffer.from(this.#buffer.subarray(0, this.size)).fill(0, 0, AT.records);
    batch.writeInt32BE(batch.length - LENGTH_END, AT.length);
    batch[AT.magic] = 2;
    batch.writeInt32BE(this.count - 1, AT.lastOffsetDelta);
    batch.writeBigInt64BE(BigInt(this.#firstTimestamp), AT.firstTimestamp);
    batch.writeBigInt64BE(BigInt(this.#maxTimestamp), AT.maxTimestamp);
    batch.fill(0xff, AT.producerId, AT.count); // no producer id, epoch or sequence
    batch.writeInt32BE(this.count, AT.count);
    batch.writeUInt32BE(crc32c(batch.subarray(AT.attributes)), AT.crc);
    this.count = 0;
    this.size = AT.records;
    return batch;
  }

  #varint(n) {
    let rest = zigzag(n);
    for (; rest > 0x7f; rest >>>= 7) this.#buffer[this.size++] = rest | 0x80;
    this.#buffer[this.size++] = rest;
  }
}

/** The whole batches of a fetched partition. A broker may cut the last one short. */
export function* batchesIn(buffer) {
  for (let start = 0; start + LENGTH_END <= buffer.length;) {
    const end = start + LENGTH_END + buffer.readInt32BE(start + AT.length);
    if (end > buffer.length) return;
    const bytes = buffer.subarray(start, end);
    const attributes = bytes.readInt16BE(AT.attributes);
    if (attributes & COMPRESSION) throw new Error('the harness cannot read compressed output');
    const firstOffset = Number(bytes.readBigInt64BE(0));
    yield {
      bytes,
      firstOffset,
      nextOffset: firstOffset + bytes.readInt32BE(AT.lastOffsetDelta) + 1,
      producerId: bytes.readBigInt64BE(AT.producerId),
      isTransactional: (attributes & TRANSACTIONAL) !== 0,
      isControl: (attributes & CONTROL) !== 0,
    };
    start = end;
  }
}

/** Calls `onRecord(key, value, offset)`, with text in the given encoding. A missing key or value is empty. */
export function forEachRecord({ bytes, firstOffset }, encoding, onRecord) {
  let at = AT.records;
  function varint() {
    let n = 0;
    for (let shift = 0; ; shift += 7) {
      const byte = bytes[at++];
      n |= (byte & 0x7f) << shift;
      if (!(byte & 0x80)) return (n >>> 1) ^ -(n & 1);
    }
  }
  // Slicing one string is far cheaper than decoding each field, and right for as long as the bytes are ASCII.
  const latin1 = bytes.toString('latin1');
  function text() {
    const length = Math.max(varint(), 0);
    const start = at;
    let bits = 0;
    for (const end = start + length; at < end; at++) bits |= bytes[at];
    return bits < 0x80 ? latin1.slice(start, at) : bytes.toString(encoding, start, at);
  }

  for (let left = bytes.readInt32BE(AT.count); left > 0; left--) {
    const length = varint();
    const end = at + length;
    at += 1; // attributes
    varint(); // time
    const offset = firstOffset + varint();
    onRecord(text(), text(), offset);
    at = end;
  }
}
