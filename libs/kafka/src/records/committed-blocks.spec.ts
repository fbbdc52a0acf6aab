import { crc32c } from '@node-rs/crc32';
import { RecordCursor, RecordWriter } from '@millrace/ports';
import { compressSync } from 'snappy';
import { committedBlocks } from './committed-blocks';
import { batchHeader } from './record-batch';

function batch(
  offset,
  producerId,
  { key, value = 'value', attributes = 0x10, change = (block) => block, lastOffsetDelta = 0 } = {},
) {
  const writer = new RecordWriter();
  writer.appendBytes(0, key, Buffer.from(value));
  const block = change(writer.take());
  const bytes = Buffer.concat([batchHeader(block, { producerId, producerEpoch: 0, firstSequence: 0 }), block.bytes]);
  bytes.writeBigInt64BE(BigInt(offset));
  bytes.writeInt16BE(attributes, 21);
  bytes.writeInt32BE(lastOffsetDelta, 23);
  bytes.writeUInt32BE(crc32c(bytes.subarray(21)), 17);
  return bytes;
}

const marker = (offset, producerId, type) =>
  batch(offset, producerId, { key: Buffer.of(0, 0, 0, type), attributes: 0x30 });

function read(batches, aborted = [], offset = 0) {
  const { blocks, nextOffset } = committedBlocks(Buffer.concat(batches), aborted, offset);
  const values = blocks
    .map((block) => new RecordCursor(block))
    .map((record) => record.next() && String(record.value()));
  return { values, nextOffset };
}

describe('a fetch, read committed', () => {
  it('leaves out aborted transactions that are listed in the order they ended', () => {
    const log = [
      batch(0, 1),
      batch(1, 2),
      batch(2, 3, { value: 'kept' }),
      marker(3, 2, 0),
      marker(4, 1, 0),
      marker(5, 3, 1),
      batch(6, 1, { value: 'next' }),
    ];
    const aborted = [
      { producerId: 2, firstOffset: 1 },
      { producerId: 1, firstOffset: 0 },
    ];
    expect(read(log, aborted)).toEqual({ values: ['kept', 'next'], nextOffset: 7 });
  });

  it('does not take a key of four zero bytes for an abort marker', () => {
    const log = [batch(0, 1, { key: Buffer.alloc(4) }), batch(1, 1), marker(2, 1, 0)];
    expect(read(log, [{ producerId: 1, firstOffset: 0 }])).toEqual({ values: [], nextOffset: 3 });
  });

  it('moves past a batch that compaction has emptied', () => {
    const emptied = batch(4, 1, {
      change: (block) => ({ ...block, count: 0, bytes: Buffer.alloc(0) }),
      lastOffsetDelta: 9,
    });
    expect(read([emptied], [], 4)).toEqual({ values: [], nextOffset: 14 });
  });

  it('leaves a batch that is cut off for the next fetch', () => {
    for (const length of [3, 12, 65])
      expect(read([batch(0, 1), batch(1, 1).subarray(0, length)])).toEqual({ values: ['value'], nextOffset: 1 });
  });

  it('refuses a damaged batch', () => {
    const damaged = batch(5, 1);
    damaged[damaged.length - 2] ^= 1;
    expect(() => read([damaged])).toThrow('batch at offset 5 is damaged');
  });

  it('reads snappy with no framing, as librdkafka writes it', () => {
    const compressed = batch(0, 1, {
      attributes: 2,
      change: (block) => ({ ...block, bytes: compressSync(block.bytes) }),
    });
    expect(read([compressed]).values).toEqual(['value']);
  });
});
