// What we wrote ourselves, read back whole and damaged.
import { ByteWriter } from '@millrace/base';
import { unpackChanges } from '@millrace/ports';
import { decodeKey, encodeKey } from '../../libs/core/src/codec/keys';
import { Tag } from '../../libs/core/src/codec/value-kinds';
import { decodeValue, encodeValue } from '../../libs/core/src/codec/values';
import { parseItem, parseName } from '../../libs/core/src/state/entry-codec';
import { FrameContents, FrameWriter, parseFrame } from '../../libs/runtime/src/shuffle/frame';
import { pack } from '../contracts/store.contract';
import { damaged, forSeeds, outcome, textOf } from './fuzzing';

function valueFrom(random, depth = 3) {
  const some = (make) => random.list(random.below(4), make);
  const inner = () => valueFrom(random, depth - 1);
  const text = () => textOf(random, ['a', 'é', '\ud800', '\0'], 4);
  const leaves = [
    () => random.pick([undefined, null, true, false, NaN, -0, 2 ** 40, -(2n ** 70n), 5n]),
    () => random.below(1000) - 500,
    text,
    () => new Date(random.below(1e12)),
    () => Buffer.from(text()),
    () => Int16Array.from(some(() => random.below(100))),
  ];
  const branches = [
    () => some(inner),
    () => new Set(some(inner)),
    () => new Map(some((index) => [index, inner()])),
    () => Object.fromEntries(some(() => [text(), inner()])),
    () => some(() => ({ a: inner() })),
  ];
  return random.pick(depth > 0 && random.chance(0.7) ? branches : leaves)();
}

const keyFrom = (random) => random.pick(['', 'é', 7, true, 2n ** 64n, [1, 'a'], Buffer.of(1)]);

/** Damage may go unnoticed. If it does not, the reader itself says so, without running out of stack or memory. */
function expectReadOrRefused(read) {
  const { error } = outcome(read);
  const result = error ? `${error.name}: ${error.message}` : 'read';
  expect(result).toMatch(/^(read$|(Range|Millrace)Error: (The data ends|A ))/);
}

describe('a stored value', () => {
  it('is read back, and once damaged is read or refused', () =>
    forSeeds(500, (random) => {
      const value = valueFrom(random);
      const bytes = encodeValue(value);
      expect(encodeValue(decodeValue(bytes)).toString('hex')).toBe(bytes.toString('hex'));
      for (let count = 0; count < 4; count++) expectReadOrRefused(() => decodeValue(damaged(random, bytes)));
    }));

  it.each([
    ['arrays', (inner) => [inner], [Tag.Array, 1]],
    ['objects', (inner) => ({ inner }), [Tag.NewShape, 1, 0]],
    ['maps', (inner) => new Map([[0, inner]]), [Tag.Map, 1, Tag.Null]],
  ])('of %s is read as deep as it can be written, and no deeper', (_, wrap, level) => {
    let value = 1;
    while (!outcome(() => encodeValue(wrap(value))).error) value = wrap(value);
    expect(encodeValue(decodeValue(encodeValue(value))).equals(encodeValue(value))).toBe(true);
    expect(() => decodeValue(Buffer.alloc(3 * 2 ** 20, Buffer.from(level)))).toThrow('500 levels');
  });

  it.each(['Array', 'Set', 'Map', 'Dictionary', 'NewShape', 'Buffer', 'Ascii', 'Utf8', 'Utf16', 'BigInt'])(
    'that claims a huge %s is refused',
    (tag) =>
      expect(() =>
        decodeValue(
          new ByteWriter()
            .uint8(Tag[tag])
            .varint(2 ** 40)
            .take(),
        ),
      ).toThrow('ends too early'),
  );
});

describe('damaged bytes are read or refused', () => {
  it('in changes', () =>
    forSeeds(500, (random) => {
      const text = () => textOf(random, ['a', '\0', '\xff'], 5);
      const changes = random.list(3, () => [
        0x10 + random.below(4),
        'uid',
        text(),
        text(),
        random.pick([undefined, text()]),
      ]);
      const bytes = pack(changes);
      expect([...unpackChanges(bytes)].map(({ value }) => value?.toString('latin1'))).toEqual(
        changes.map((change) => change[4]),
      );
      expectReadOrRefused(() => [...unpackChanges(damaged(random, bytes))]);
    }));

  it('in keys, and in the names and values of entries', () =>
    forSeeds(500, (random) => {
      const key = encodeKey(keyFrom(random));
      const window = new ByteWriter().float64(0).float64(10).take();
      const name = random.pick([
        (out) => out.utf8('w').bytes(window),
        (out) => out.utf8('e').int64(5).bytes(window),
        (out) => out.utf8('i').bytes(window).string('state').bytes(key),
      ]);
      const out = new ByteWriter();
      name(out);
      expect(parseName(out.peek()).window).toMatchObject({ start: 0, end: 10 });
      const item = new ByteWriter()
        .uint8(1)
        .float64(99)
        .varint(3)
        .bytes(encodeValue(valueFrom(random)));
      expectReadOrRefused(() => decodeKey(damaged(random, key)));
      expectReadOrRefused(() => parseName(damaged(random, out.peek())));
      expectReadOrRefused(() => parseItem({}, 'state', undefined, damaged(random, item.peek())));
    }));

  it('in shuffle frames', () =>
    forSeeds(300, (random) => {
      const writer = new FrameWriter({ target: 'uid', input: 0, from: 1 }, random.below(1000), -Infinity);
      const places = [undefined, { topic: 'in', partition: 2 }, { file: 'a.csv' }];
      const elements = random.list(1 + random.below(4), (index) => {
        const element = [keyFrom(random), valueFrom(random, 2), random.pick([NaN, -1, index, 2 ** 29, 2 ** 52])];
        if (random.chance(0.3)) writer.watermark(index * random.pick([1, 2 ** 40]));
        writer.element(...element, { place: random.pick(places), offset: random.below(2 ** 31) });
        return element;
      });
      const { bytes } = writer.take();
      const read = (from) => new FrameContents().decode(parseFrame(from), 0, 0);
      const contents = read(bytes);
      const { keys, values } = contents;
      const timestampsMs = keys.map((_, index) => Object.assign(contents, { index }).timestampMs);
      expect(encodeValue(keys.map((key, at) => [key, values[at], timestampsMs[at]])).toString('hex')).toBe(
        encodeValue(elements).toString('hex'),
      );
      for (let count = 0; count < 4; count++) expectReadOrRefused(() => read(damaged(random, bytes)));
    }));
});
