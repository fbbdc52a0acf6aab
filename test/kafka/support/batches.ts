import { crc32c } from '@node-rs/crc32';
import { RecordCursor, RecordWriter } from '@millrace/ports';
import { batchHeader } from '../../../libs/kafka/src/records/record-batch';

export function blockOf(...values) {
  const writer = new RecordWriter();
  for (const value of values) writer.appendBytes(Date.now(), undefined, Buffer.from(value));
  return writer.take();
}

export function withCrc(batch) {
  batch.writeUInt32BE(crc32c(batch.subarray(21)), 17);
  return batch;
}

/** A batch as a broker stores it. */
export function batchOf(offset, block, { producerId = -1, attributes = 0, leaderEpoch = 0, span = block.count } = {}) {
  const batch = Buffer.concat([batchHeader(block, { producerId, producerEpoch: 0, firstSequence: 0 }), block.bytes]);
  batch.writeBigInt64BE(BigInt(offset));
  batch.writeInt32BE(leaderEpoch, 12);
  batch.writeInt16BE(attributes, 21);
  batch.writeInt32BE(span - 1, 23);
  return withCrc(batch);
}

export function keyedBlock(key, value) {
  const writer = new RecordWriter();
  writer.appendBytes(Date.now(), key, Buffer.from(value));
  return writer.take();
}

export const markerOf = (offset, producerId, outcome) =>
  batchOf(offset, keyedBlock(Buffer.of(0, 0, 0, outcome === 'commit' ? 1 : 0), ''), { producerId, attributes: 0x30 });

export function valuesOf(blocks) {
  const values = [];
  for (const block of blocks)
    for (const record = new RecordCursor(block); record.next();) values.push(String(record.value()));
  return values;
}
