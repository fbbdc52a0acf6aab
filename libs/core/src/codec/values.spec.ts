import { ByteWriter, partitionForKey } from '@millrace/base';
import { seeded } from '../../../../test/support/random';
import { decodeKey, encodeKey, idOfKey, subtaskOfKey, toKey } from './keys';
import { copyValue, decodeValue, standaloneValue } from './values';

function roundTrip(value) {
  const out = new ByteWriter();
  standaloneValue.write(value, out);
  return decodeValue(out.take());
}

describe.each([
  ['encoding and decoding', roundTrip],
  ['copying', copyValue],
])('%s', (_, pass) => {
  it('keeps values intact', () => {
    const random = seeded(3);
    const leaves = [
      undefined,
      null,
      true,
      false,
      0,
      -0,
      -1,
      2 ** 31,
      -(2 ** 31),
      0.1,
      NaN,
      -Infinity,
      0n,
      -(2n ** 70n),
      new Date(-7),
    ];
    const texts = [
      '',
      'twelve chars',
      'x'.repeat(300),
      'é😀',
      '\ud800',
      Buffer.of(0, 255),
      Uint8Array.of(1),
      Float64Array.of(0.5, 2),
    ];
    const make = (depth) => {
      const some = () => random.list(random.below(4), () => make(depth + 1));
      const named = () => some().map((value) => [random.pick(['a', 'b', '0', '__proto__', '"]', '\udc00']), value]);
      const nested = [some, () => new Set(some()), () => new Map(named()), () => Object.fromEntries(named())];
      return depth > 3 || random.chance(0.4) ? random.pick([...leaves, ...texts]) : random.pick(nested)();
    };
    for (let count = 0; count < 3000; count++) {
      const value = make(0);
      expect(pass(value)).toStrictEqual(value);
    }
    const wide = Object.fromEntries(random.list(200, (index) => [`field ${index}`, index]));
    expect(pass(wide)).toStrictEqual(wide);
  });

  it('turns an instance into its fields, and shares nothing with the original', () => {
    class Order {
      lines = [{ price: 1 }];
    }
    const order = new Order();
    const result = pass(order);
    order.lines[0].price = 2;
    expect(result).toStrictEqual({ lines: [{ price: 1 }] });
  });

  it('refuses what would not come back', () => {
    const cycle = [];
    cycle.push({ cycle });
    expect(() => pass({ callback() {} })).toThrow('cannot hold a function');
    expect(() => pass([/a/])).toThrow('cannot hold an object of type RegExp');
    expect(() => pass(cycle)).toThrow('contains itself');
  });
});

describe('keys', () => {
  it('are told apart by type and value, in memory and as stored', () => {
    const keys = [
      '',
      '1',
      1,
      1n,
      0,
      false,
      '\0',
      '\0v',
      '\ud800',
      '\ud801',
      Buffer.from('1'),
      ['1'],
      [1],
      [[1]],
      ['a', 'b'],
      ['ab'],
      [],
    ].map((key) => toKey(key));
    expect(new Set(keys.map(idOfKey)).size).toBe(keys.length);
    expect(keys.map(encodeKey).map(decodeKey)).toEqual(keys);
    expect(idOfKey(toKey([-0, Uint8Array.of(1)]))).toBe(idOfKey(toKey([0, Buffer.of(1)])));
  });

  it.each([[null], [undefined], [NaN], [{}], [new Date()], [['a', null]]])('cannot be %p', (key) => {
    expect(() => toKey(key)).toThrow('A key is a string, number');
  });

  it("go where Java's producer puts them", () => {
    expect(subtaskOfKey('100:48069', 12)).toBe(9);
    // From Kafka's own test of murmur2.
    const hashes = { '21': -973932308, foobar: -790332482, 'a-little-bit-long-string': -985981536, abc: 479470107 };
    for (const [key, hash] of Object.entries(hashes))
      expect(partitionForKey(Buffer.from(key), key.length, 2 ** 31)).toBe(hash & 0x7fffffff);
  });
});

it('keeps only the own fields of an object that inherits from a plain one', () => {
  const value = Object.assign(Object.create({ inherited: 1 }), { own: 2 });
  for (const kept of [copyValue(value), roundTrip(value)])
    expect([{ ...kept }, kept.inherited]).toEqual([{ own: 2 }, undefined]);
});
