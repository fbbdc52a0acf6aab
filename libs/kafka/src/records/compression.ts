import { gunzipSync } from 'node:zlib';
import { asBuffer, ByteReader } from '@millrace/base';
import { decompress as unzstd } from 'fzstd';
import { decompressFrameSync as unlz4 } from 'lz4-napi';
import { uncompressSync } from 'snappy';

const XERIAL_MAGIC = Buffer.from('\x82SNAPPY\x00', 'latin1');
const XERIAL_HEADER_BYTES = 16;

/** By the number in a batch's attributes. */
const CODECS: readonly ((bytes: Buffer) => Uint8Array)[] = [
  (bytes) => bytes,
  (bytes) => gunzipSync(bytes),
  unsnappy,
  (bytes) => unlz4(bytes),
  (bytes) => unzstd(bytes),
];

export function decompress(codec: number, bytes: Buffer): Buffer {
  if (codec >= CODECS.length) throw new RangeError(`The batch has the unknown compression type ${codec}`);
  return asBuffer(CODECS[codec](bytes));
}

/** Java frames its snappy blocks as the xerial library does, and librdkafka sends one bare block. */
function unsnappy(bytes: Buffer): Buffer {
  const unblock = (block: Buffer): Buffer => uncompressSync(block, { asBuffer: true }) as Buffer;
  if (!bytes.subarray(0, XERIAL_MAGIC.length).equals(XERIAL_MAGIC)) return unblock(bytes);
  const input = new ByteReader(bytes, XERIAL_HEADER_BYTES);
  const blocks = [];
  while (input.remaining > 0) blocks.push(unblock(input.bytes(input.int32())));
  return Buffer.concat(blocks);
}
