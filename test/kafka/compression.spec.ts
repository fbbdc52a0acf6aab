import { gzipSync } from 'node:zlib';
import { compressFrameSync } from 'lz4-napi';
import { compressSync } from 'snappy';
import { FetchedBatch } from '../../libs/kafka/src/records/record-batch';
import ZSTD from './fixtures/zstd.json';
import { batchOf, blockOf } from './support/batches';
import { CODEC, COMPRESSORS, SAMPLES, xerial } from './support/samples';

const MB = 2 ** 20;
const open = (codec, bytes) =>
  new FetchedBatch(batchOf(0, { ...blockOf(), bytes }, { attributes: CODEC[codec] })).open();
const repeated = (count, bytes) => Buffer.concat(new Array(count).fill(bytes));
const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');

/** A frame with the largest window that there is, and no size. */
const zstdFrame = (blocks) => Buffer.concat([hex('28b52ffd 00 f8'), blocks, hex('010000')]);
const zstdRuns = (megabytes) => zstdFrame(repeated(8 * megabytes, hex('020010 78')));
/** One literal, and a match that repeats it to fill the block. */
const ZSTD_MATCH = hex('540000 0878 01 54 010234 fcff04');

function lz4Of(megabytes) {
  const frame = compressFrameSync(Buffer.alloc(MB / 16));
  return Buffer.concat([frame.subarray(0, 7), repeated(16 * megabytes, frame.subarray(7, -4)), frame.subarray(-4)]);
}

describe('decompressing', () => {
  it.each(Object.keys(COMPRESSORS))('reads %s', (codec) => {
    for (const sample of Object.values(SAMPLES))
      expect(open(codec, COMPRESSORS[codec](sample)).equals(sample)).toBe(true);
  });

  it.each(Object.keys(ZSTD))('reads zstd of %s', (name) => {
    expect(open('zstd', Buffer.from(ZSTD[name], 'base64')).equals(SAMPLES[name.split(' ')[0]])).toBe(true);
  });

  it('reads zstd frames in a row, and skips those that are to be skipped', () => {
    const frame = Buffer.from(ZSTD['short -3'], 'base64');
    const frames = Buffer.concat([frame, hex('532a4d18 02000000 ffff'), frame]);
    expect(open('zstd', frames)).toEqual(repeated(2, SAMPLES.short));
  });

  it("takes no memory for a zstd frame's window", () => {
    const bytes = open('zstd', zstdFrame(ZSTD_MATCH));
    expect(bytes.equals(Buffer.alloc(128 * 1024, 'x'))).toBe(true);
    expect(bytes.buffer.byteLength).toBeLessThan(MB);
  });

  it('refuses a zstd block of a few bytes that stands for gigabytes of matches', () => {
    const block = Buffer.concat([hex('00 ffffff 54 000034'), Buffer.alloc(100, 255)]);
    const header = Buffer.alloc(3);
    header.writeUIntLE((block.length << 3) | 4, 0, 3);
    expect(() => open('zstd', zstdFrame(Buffer.concat([hex('020010 78'), header, block])))).toThrow(
      'block is too large',
    );
  });
});

describe('the limit of 128 MB', () => {
  it.each([
    ['gzip', 'members', () => repeated(4096, gzipSync(Buffer.alloc(MB)))],
    ['snappy', 'a declared size', () => hex('ffffffff0f 00')],
    ['xerial', 'blocks', () => xerial(new Array(129).fill(compressSync(Buffer.alloc(MB))))],
    ['lz4', 'blocks', () => lz4Of(129)],
    ['lz4', 'a declared size', () => hex('04224d18 68 40 0000000001000000 00 00000000')],
    ['zstd', 'runs', () => zstdRuns(4096)],
    ['zstd', 'matches', () => zstdFrame(repeated(8 * 4096, ZSTD_MATCH))],
    ['zstd', 'frames', () => repeated(4096, zstdRuns(1))],
    ['zstd', 'a declared size', () => hex('28b52ffd e0 0000000001000000 010000')],
  ])('stops %s that is over it by %s, having allocated little more', (codec, _, make) => {
    const bytes = make();
    const before = process.memoryUsage().arrayBuffers;
    expect(() => open(codec, bytes)).toThrow(
      expect.objectContaining({ name: 'RangeError', message: expect.stringContaining('limit of 128 MB') }),
    );
    expect(process.memoryUsage().arrayBuffers - before).toBeLessThan(180 * MB);
  });

  it.each([
    ['lz4', lz4Of],
    ['zstd', zstdRuns],
  ])('lets %s of exactly that size through', (codec, make) => {
    expect(open(codec, make(128)).length).toBe(128 * MB);
  });
});
