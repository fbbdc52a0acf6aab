import { seeded } from '../../../../test/support/random';
import { json } from './json';

/** A format that has compiled a reader for `sample`'s shape. */
function warmedOn(sample) {
  const format = json();
  for (let count = 0; count < 40; count++) format.decode(Buffer.from(sample));
  return format;
}

const outcome = (action) => {
  try {
    return { value: action() };
  } catch {
    return 'throws';
  }
};

describe('json', () => {
  const SCALARS = [
    '0',
    '-0',
    '7',
    '-12',
    '1.5',
    '-0.25e-3',
    '1E400',
    '123456789012345',
    '9007199254740991',
    'true',
    'false',
    'null',
  ];
  const STRINGS = [
    '',
    'plain text of some length',
    'é漢😀',
    '"\\/\n',
    '\u0000',
    '\ud800',
    '\ufffd',
    '\u007f',
    '1234567890123456789',
  ];

  it('reads what JSON.parse reads, and refuses what it refuses, however a record is damaged', () => {
    const random = seeded(1);
    const value = () => (random.chance(0.5) ? random.pick(SCALARS) : JSON.stringify(random.pick(STRINGS)));
    const strictText = (bytes) => new TextDecoder('utf-8', { fatal: true }).decode(bytes);
    for (let round = 0; round < 400; round++) {
      const record = () => `{"a":${value()},"é\\"":${value()},"a longer name":${value()}}`;
      const format = warmedOn(record());
      for (let count = 0; count < 30; count++) {
        const damaged = [...Buffer.from(record())];
        const inserted = random.list(random.below(2), () =>
          random.pick([...Buffer.from('"\\,:{}[]-+.0e1 \nu'), 0xff, 0xc3]),
        );
        damaged.splice(random.below(damaged.length + 1), random.below(2), ...inserted);
        const bytes = Buffer.from(damaged);
        const ours = outcome(() => format.decode(bytes));
        const rounded =
          ours === 'throws' || typeof ours.value !== 'object' ? ours : { value: roundBigints(ours.value) };
        expect([String(bytes), rounded]).toEqual([String(bytes), outcome(() => JSON.parse(strictText(bytes)))]);
      }
    }
  });

  const roundBigints = (object) =>
    Object.fromEntries(Object.entries(object).map(([name, v]) => [name, typeof v === 'bigint' ? Number(v) : v]));

  it('writes what JSON.stringify writes', () => {
    const random = seeded(2);
    const integer = () => Math.trunc((random.next() - 0.5) * 10 ** random.below(18));
    const odd = [
      undefined,
      NaN,
      -Infinity,
      1e8,
      1e21,
      99_999_999,
      100_000_001,
      Number.MAX_SAFE_INTEGER,
      'x'.repeat(200),
    ];
    const nested = [[1, undefined], { deep: {} }, new Date(0), () => 1];
    const field = () =>
      random.pick([
        integer,
        () => random.pick(STRINGS),
        () => JSON.parse(random.pick(SCALARS)),
        () => random.pick(odd),
      ])();
    for (let round = 0; round < 300; round++) {
      const format = json();
      for (let count = 0; count < 20; count++) {
        const names = random.list(random.below(5), () => random.pick(['a', '0', 'é"', 'toJSON', '__proto__', 'name']));
        const value = Object.fromEntries(
          names.map((name) => [name, random.chance(0.02) ? random.pick(nested) : field()]),
        );
        expect(String(format.encode(value))).toBe(JSON.stringify(value));
      }
    }
  });

  it.each([json(), warmedOn('{"id":1,"text":""}')])('keeps every digit of a large integer', (format) => {
    for (const id of [9007199254740992n, 9007199254740993n, -(10n ** 60n)]) {
      const text = `{"id":${id},"text":":${id} \\" ,${id}"}`;
      expect(format.decode(Buffer.from(text))).toEqual({ id, text: `:${id} " ,${id}` });
      expect(String(format.encode(format.decode(Buffer.from(text))))).toBe(text);
    }
    expect(format.decode(Buffer.from('[ 9007199254740993, 9007199254740991, 0.12345678901234567890 ]'))).toEqual([
      9007199254740993n,
      9007199254740991,
      0.12345678901234568,
    ]);
    expect(String(format.encode({ deep: [1n] }))).toBe('{"deep":[1]}');
  });

  it('treats __proto__ as a field like any other', () => {
    const value = warmedOn('{"__proto__":null}').decode(Buffer.from('{"__proto__":null}'));
    expect([Object.keys(value), Object.getPrototypeOf(value)]).toEqual([['__proto__'], Object.prototype]);
  });

  it('ignores a byte-order mark, and keeps the payload out of its messages', () => {
    expect(json().decode(Buffer.from('\ufeff{"a":1}'))).toEqual({ a: 1 });
    expect(() => json().decode(Buffer.from('card 4111'))).toThrow(/^It is not valid JSON$/);
    expect(() => json().decode(Buffer.of(0x22, 0xff, 0x22))).toThrow('not valid UTF-8');
  });
});

it('writes a bigint as its digits, even in an application that has given bigints a toJSON', () => {
  let deep = 7n;
  for (let depth = 0; depth < 40; depth++) deep = [deep];
  BigInt.prototype.toJSON = function () {
    return String(this);
  };
  try {
    const texts = [{ id: 7n }, { a: { id: 7n } }, deep].map((value) => String(json().encode(value)));
    expect(texts).toEqual(['{"id":7}', '{"a":{"id":7}}', `${'['.repeat(40)}7${']'.repeat(40)}`]);
  } finally {
    delete BigInt.prototype.toJSON;
  }
});

it('reads what is in a buffer now, though it held another record before', () => {
  const format = json();
  const bytes = Buffer.from('{"text":"a long enough text 000"}');
  const texts = Array.from({ length: 200 }, (_, n) => `a long enough text ${String(n).padStart(3, '0')}`);
  expect(texts.map((text) => (bytes.write(text, 9), format.decode(bytes).text))).toEqual(texts);
});
