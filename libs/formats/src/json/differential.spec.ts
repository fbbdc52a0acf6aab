import { ByteWriter } from '@millrace/base';
import { damaged, forSeeds, outcome, textOf } from '../../../../test/fuzz/fuzzing';
import { JsonReader } from './json-reader';
import { JsonWriter } from './json-writer';
import { ValueWriter } from './value-writer';

const NAMES = ['a', 'id', '', '0', '7', 'é"\\', 'a much longer name', '__proto__', 'constructor', '`${x}*/\u2028'];
const PIECES = [
  ...'a !#"\\/\n\t\0\x1f\x7f\x80éÿ\u07ff\u0800漢\ufffd\uffff😀\u{10ffff}',
  '\ud800',
  '\udc00',
  ':12345678901234567890,',
];

const digitsOf = (random, most) => textOf(random, [...'0019234567899'], most);
const stringOf = (random) => textOf(random, random.chance(0.5) ? [...'abc d'] : PIECES, random.pick([3, 14, 70]));

function numberText(random) {
  const whole = random.pick([
    () => '0',
    () => 1 + random.below(9) + digitsOf(random, random.pick([3, 9, 22])),
    () => `900719925474099${random.below(4)}`,
  ])();
  const fraction = random.chance(0.3) ? `.${digitsOf(random, random.pick([2, 8, 25]))}${random.below(10)}` : '';
  const exponent = random.chance(0.1) ? random.pick(['e', 'E', 'e+', 'e-']) + random.below(400) : '';
  return random.pick(['', '', '-']) + whole + fraction + exponent;
}

/** Counts the calls of a method during `action`. */
function callsOf(owner, method, action) {
  const original = owner[method];
  let calls = 0;
  owner[method] = function (...values) {
    calls++;
    return original.apply(this, values);
  };
  try {
    action();
  } finally {
    owner[method] = original;
  }
  return calls;
}

describe('the JSON reader', () => {
  const SCALARS = [
    numberText,
    (random) => random.pick(['true', 'false', 'null']),
    (random) => JSON.stringify(stringOf(random)),
    (random) => `"${textOf(random, ['x', 'yz', '\\/', '\\b', '\\u00e9', '\\uD83D', '\\uDE00', '\\u0000'], 6)}"`,
  ];

  /** A maker of texts that all have one shape. */
  function steady(random, space, depth = 0) {
    if (depth > 0 && (depth > 2 || random.chance(0.7))) {
      const usual = random.pick(SCALARS);
      return () => (random.chance(0.8) ? usual : random.pick(SCALARS))(random);
    }
    if (random.chance(0.25)) {
      const element = steady(random, space, depth + 1);
      return () => `[${space}${random.list(1 + random.below(3), element).join(`${space},${space}`)}${space}]`;
    }
    const fields = random.list(random.below(5), () => [random.pick(NAMES), steady(random, space, depth + 1)]);
    return () => `{${fields.map(([name, make]) => `${space}${JSON.stringify(name)}:${space}${make()}`)}${space}}`;
  }

  /** By the built-ins alone. */
  function expectedOf(bytes) {
    const text = new TextDecoder('utf-8', { fatal: true }).decode(bytes);
    JSON.parse(text);
    const isLarge = (token) => /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token));
    const marked = text.replace(/"(?:\\.|[^"\\])*"|[\d.eE+-]+/g, (token) => (isLarge(token) ? `"BIG${token}"` : token));
    return JSON.parse(marked, (_, value) =>
      typeof value === 'string' && /^BIG/.test(value) ? BigInt(value.slice(3)) : value,
    );
  }

  /** Tells apart whatever a user could: the order of names, prototypes, -0 and bigints. */
  function described(value) {
    if (typeof value !== 'object' || value === null) return Object.is(value, -0) ? '-0' : `${typeof value} ${value}`;
    const fields = Object.entries(value).map(([name, field]) => `${name}: ${described(field)}`);
    return `${Array.isArray(value)} ${Object.getPrototypeOf(value) === Object.getPrototypeOf(JSON.parse('{}'))} {${fields}}`;
  }

  function check(reader, bytes, following) {
    const buffer = Buffer.concat([Buffer.from('"1'), bytes, following]);
    const actual = outcome(() => described(reader.read(buffer, 2, 2 + bytes.length))).value;
    const expected = outcome(() => described(expectedOf(bytes))).value;
    if (actual !== expected) expect([String(bytes), actual]).toEqual([String(bytes), expected]);
  }

  function warmedOn(record) {
    const reader = new JsonReader();
    const read = (bytes) => reader.read(bytes, 0, bytes.length);
    for (let count = 0; count < 32; count++) read(record());
    /** Reads whole records, which proves that the compiled reader is in use and keeps it so. */
    const keepWarm = () => {
      const records = [record(), record(), record(), record()];
      expect(callsOf(JSON, 'parse', () => records.forEach(read))).toBe(0);
    };
    return { reader, keepWarm };
  }

  const forShapes = (count, action) =>
    forSeeds(count, (random) => {
      const make = steady(random, random.pick(['', '', ' ', '\r\n\t']));
      const record = () => Buffer.from(make());
      action(random, record, warmedOn(record));
    });

  it('reads steady shapes as JSON.parse does, whole and damaged', () =>
    forShapes(150, (random, record, { reader, keepWarm }) => {
      for (let count = 0; count < 15; count++) {
        const following = Buffer.from(random.pick(['', '1234}]', '"}]  ', 'e5}']));
        const changed = record();
        changed[random.below(changed.length)] = random.pick([
          ...Buffer.from('"\\,:{}[]-+.0e1 u'),
          0xc0,
          0xed,
          0xf4,
          0xa0,
        ]);
        for (const bytes of [record(), changed, damaged(random, record())]) {
          keepWarm();
          check(reader, bytes, following);
        }
      }
    }));

  it('refuses a record that is cut short, though the bytes after it would finish it', () =>
    forShapes(60, (_, record, { reader, keepWarm }) => {
      const whole = record();
      for (let length = 0; length < Math.min(whole.length, 150); length++) {
        keepWarm();
        check(reader, whole.subarray(0, length), whole.subarray(length));
      }
    }));

  it('finds large integers in records of any shape, whole and damaged', () =>
    forSeeds(2000, (random) => {
      const whole = Buffer.from(
        random.pick(['', '\ufeff']) + steady(random, random.pick(['', ' ']), random.below(2))(),
      );
      for (const bytes of [whole, damaged(random, whole)]) check(new JsonReader(), bytes, Buffer.from('12345678'));
    }));

  it.each(['{"a":1,12345678901234567890:2}', '[012345678901234567890]', '[--12345678901234567890]'])(
    'refuses %s',
    (text) => {
      expect(() => new JsonReader().read(Buffer.from(text), 0, text.length)).toThrow(
        /not valid JSON \(at position \d\d?\)/,
      );
    },
  );

  it('finds large integers in long records', () =>
    forSeeds(300, (random) => {
      const text = `{"text":"${'x'.repeat(1000)}","rest":${steady(random, '')()}}`;
      check(new JsonReader(), Buffer.from(text), Buffer.alloc(0));
    }));

  it('refuses too many digits even under a name that is repeated', () => {
    const bytes = Buffer.from(`{"a":${'1'.repeat(10_001)},"a":1}`);
    expect(() => new JsonReader().read(bytes, 0, bytes.length)).toThrow('over 10000 digits');
  });

  it('takes exactly the byte sequences that are UTF-8', () => {
    const EDGES = [0x22, 0x7f, 0x80, 0x8f, 0x90, 0x9f, 0xa0, 0xbf, 0xc0];
    const { reader, keepWarm } = warmedOn(() => Buffer.from('["é"]'));
    for (const lead of [0x80, 0xc1, 0xc2, 0xdf, 0xe0, 0xe1, 0xed, 0xef, 0xf0, 0xf4, 0xf5, 0xf8, 0xff]) {
      for (const second of EDGES) {
        for (const rest of [[], [0x80], [0xbf], [0xc0], [0x80, 0x80], [0xbf, 0xbf], [0x80, 0x41]]) {
          keepWarm();
          check(reader, Buffer.of(0x5b, 0x22, lead, second, ...rest, 0x22, 0x5d), Buffer.alloc(0));
        }
      }
    }
  });

  it('reads new content in memory that it has read before', () => {
    const buffer = Buffer.from('{"text":"the first content"}');
    const { reader } = warmedOn(() => buffer);
    reader.read(buffer, 0, buffer.length);
    buffer.write('other', 13);
    expect(reader.read(buffer, 0, buffer.length)).toEqual({ text: 'the other content' });
  });

  it('stops compiling when the shapes never stop changing', () => {
    const reader = new JsonReader();
    const compilations = callsOf(globalThis, 'Function', () => {
      for (let count = 0; count < 20_000; count++) {
        const bytes = Buffer.from(`{"${Math.floor(count / 200)}":1}`);
        reader.read(bytes, 0, bytes.length);
      }
    });
    expect(compilations).toBe(64);
  });
});

describe('the JSON writer', () => {
  class Point {
    x = 1;
  }
  const ODD = [
    ...[undefined, NaN, Infinity, -Infinity, -0, 1e8, 1e21, 1e-6, 1e-7, 99_999_999.9999999, -Number.MAX_VALUE, 2 ** 53],
    ...[() => 1, Symbol('s'), new Date(0), new Point(), new Map(), Buffer.of(1), Uint8Array.of(1), new Array(2)],
    ...[Object(1), Object('s'), Object(false), Object.create({ inherited: 1 }), Object.create(null)],
    ...[{ toJSON: (key) => [key] }, { toJSON() {} }, { toJSON: () => new Date(0) }, { toJSON: 1 }],
    Object.assign(() => 1, { toJSON: () => 2 }),
    JSON.parse('['.repeat(40) + ']'.repeat(40)),
  ];

  const valueOf = (random, depth) =>
    random.pick([
      () => Number(numberText(random)),
      () => random.below(10 ** random.below(16)) / 10 ** random.below(9),
      () => stringOf(random),
      () => stringOf(random),
      () => random.pick([true, false, null]),
      () => random.pick(ODD),
      () => random.list(depth > 1 ? 0 : random.below(3), () => valueOf(random, depth + 1)),
      () =>
        objectOf(
          random,
          random.list(depth > 1 ? 0 : random.below(3), () => random.pick(NAMES)),
          depth + 1,
        ),
    ])();
  const objectOf = (random, names, depth = 0) =>
    Object.fromEntries(names.map((name) => [name, valueOf(random, depth)]));

  /** Writes into a buffer with only `room` bytes left, so that a reservation which is too small shows. */
  function written(writer, value, room = 0) {
    const out = new ByteWriter().uint8(0);
    const start = (out.position = out.buffer.length - room);
    writer.write(value, out);
    return out.peek().subarray(start).toString('latin1');
  }

  function check(writer, value, room) {
    const text = JSON.stringify(value);
    expect(outcome(() => written(writer, value, room)).value).toBe(text && Buffer.from(text).toString('latin1'));
  }

  function warmedOn(names) {
    const writer = new JsonWriter();
    const sample = Object.fromEntries(names.map((name) => [name, 'x'.repeat(1000)]));
    for (let count = 0; count < 32; count++) written(writer, sample);
    /** Proves that the compiled writer is in use, and keeps it so. */
    const keepWarm = () =>
      expect(
        callsOf(ValueWriter.prototype, 'write', () =>
          expect(callsOf(JSON, 'stringify', () => written(writer, sample))).toBe(0),
        ),
      ).toBe(0);
    return { writer, keepWarm };
  }

  it('writes steady shapes as JSON.stringify does', () =>
    forSeeds(100, (random) => {
      const names = random.list(1 + random.below(5), () => random.pick(NAMES.filter((name) => !/^\d/.test(name))));
      const { writer, keepWarm } = warmedOn(names);
      for (let count = 0; count < 20; count++) {
        keepWarm();
        check(writer, objectOf(random, names), random.below(100));
        check(
          writer,
          objectOf(
            random,
            [...names, random.pick(NAMES)].filter(() => random.chance(0.8)),
          ),
        );
      }
    }));

  it('writes any value as JSON.stringify does', () =>
    forSeeds(200, (random) => {
      const writer = new JsonWriter();
      for (let count = 0; count < 20; count++) check(writer, valueOf(random, -1), random.below(100));
    }));

  it('writes more names than it can remember, and very long strings', () => {
    const writer = new JsonWriter();
    for (const text of ['\0', '漢']) for (const length of [16_384, 16_385]) check(writer, [text.repeat(length)]);
    check(writer, Object.fromEntries(Array.from({ length: 3000 }, (_, index) => [`name ${index}`, index])));
    for (let count = 0; count < 9000; count++) written(writer, { 'name 1': 1 });
    check(writer, { 'name 1': 1, 'name 2': 2 });
  });

  describe.each([
    ['compiled', () => warmedOn(['a', 'b', 'c']).writer],
    ['general', () => new JsonWriter()],
  ])('on its %s path', (_, writerOf) => {
    it('runs each getter and toJSON once, in order', () => {
      const calls = [];
      const value = {
        get a() {
          calls.push('a');
          return { toJSON: (key) => calls.push(`toJSON ${key}`) };
        },
        get b() {
          delete this.c;
          return calls.push('b');
        },
        c: 1,
      };
      expect([written(writerOf(), value), calls]).toEqual(['{"a":2,"b":3}', ['a', 'toJSON a', 'b']]);
    });

    it('is not fooled by an object that only looks the same', () => {
      const fields = () => ({ a: 1, b: 2, c: 3 });
      check(writerOf(), Object.defineProperty(fields(), 'toJSON', { value: () => 'hidden' }));
      check(writerOf(), Object.defineProperty(fields(), 'c', { enumerable: false }));
      check(writerOf(), Object.assign(Object.create({ c: 3 }), { a: 1, b: 2 }));
      check(writerOf(), Object.assign(Object(5), fields()));
    });

    it('refuses a cycle, and leaves nothing of it behind', () => {
      const value = { a: 1, b: 2, c: [] };
      value.c.push(value);
      const out = new ByteWriter();
      expect(() => writerOf().write(value, out)).toThrow('circular');
      expect(out.position).toBe(0);
    });
  });
});

it('reads and writes JSON where code generation is forbidden', () => {
  const forbid = jest.spyOn(globalThis, 'Function').mockImplementation(() => {
    throw new EvalError('Code generation from strings disallowed for this context');
  });
  const [reader, writer, out] = [new JsonReader(), new JsonWriter(), new ByteWriter()];
  const bytes = Buffer.from('{"a":1}');
  for (let count = 0; count < 40; count++) writer.write(reader.read(bytes, 0, bytes.length), out);
  const attempts = forbid.mock.calls.length;
  forbid.mockRestore();
  expect([String(out.peek()), attempts]).toEqual(['{"a":1}'.repeat(40), 2]);
});
