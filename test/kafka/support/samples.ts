// Data to decompress. fixtures/zstd.json has what the reference `zstd` 1.5 made of each sample, at several settings.
import { gzipSync } from 'node:zlib';
import { compressFrameSync } from 'lz4-napi';
import { compressSync } from 'snappy';
import { seeded } from '../../support/random';
import { encode } from './messages';

const random = seeded(1);
const words = random.list(40, () => random.below(36 ** 5).toString(36));
const row = (id) => JSON.stringify({ id, user: random.pick(words), delta: random.below(500) });
const page = random.list(60, row).join('\n');

export const SAMPLES = {
  empty: Buffer.alloc(0),
  short: Buffer.from(random.list(5, row).join('\n')),
  rows: Buffer.from(random.list(250, row).join('\n')),
  noise: Buffer.from(random.list(200, () => random.below(256))),
  lowBytes: Buffer.from(random.list(900, () => random.below(1 + random.below(9)))),
  run: Buffer.alloc(300_000, 'x'),
  pages: Buffer.from(random.list(150, (id) => page.slice(random.below(100)) + row(id)).join('')),
};

export const CODEC = { gzip: 1, snappy: 2, xerial: 2, lz4: 3, zstd: 4 };

export const xerial = (blocks) =>
  Buffer.concat([
    Buffer.from('\x82SNAPPY\0\0\0\0\x01\0\0\0\x01', 'latin1'),
    ...blocks.map((block) => encode('bytes', block)),
  ]);

export const COMPRESSORS = {
  gzip: gzipSync,
  snappy: (bytes) => compressSync(bytes),
  xerial: (bytes) => xerial([bytes.subarray(0, 100), bytes.subarray(100)].map((part) => compressSync(part))),
  lz4: (bytes) => compressFrameSync(bytes, { blockChecksums: bytes.length % 2 === 0, contentChecksum: true }),
};
