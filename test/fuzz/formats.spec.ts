// The large inputs here take milliseconds, and would take minutes if their cost grew with the square of their size.
import { isUtf8 } from 'node:buffer';
import { csv, json, text } from 'millrace';
import { damaged, forSeeds, outcome, textOf } from './fuzzing';

const MB = 2 ** 20;

describe('json', () => {
  const decode = (source) => json().decode(Buffer.from(source));
  const nested = (depth, inner = '1') => '{"a":['.repeat(depth / 2) + inner + ']}'.repeat(depth / 2);

  it('agrees with JSON.parse on damaged records, once it has compiled their shape', async () => {
    const format = json();
    await forSeeds(1500, (random) => {
      const record = { id: random.below(1e6) / 8, name: textOf(random, ['a', 'é', '"', '\\', '[', '😀'], 6), ok: null };
      const whole = Buffer.from(JSON.stringify(record));
      for (let count = 0; count < 3; count++) format.decode(whole);
      const bytes = damaged(random, whole);
      if (/\d{16}/.test(String(bytes))) return;
      const expected = isUtf8(bytes) ? outcome(() => JSON.parse(String(bytes))).value : undefined;
      expect(outcome(() => format.decode(bytes)).value).toEqual(expected);
    });
  });

  it('reads 1,000 levels, with a large integer at the bottom', () => {
    let value = decode(nested(1000, '9007199254740993'));
    for (let level = 0; level < 500; level++) value = value.a[0];
    expect(value).toBe(9007199254740993n);
  });

  it.each([
    ['1,001 levels', '['.repeat(1001) + ']'.repeat(1001)],
    ['levels after a string that ends in a backslash', `["\\\\",${nested(1000)}]`],
    ['megabytes of open brackets', '['.repeat(8 * MB)],
  ])('refuses %s before JSON.parse sees them', (_, source) => {
    const parse = jest.spyOn(JSON, 'parse');
    const { error } = outcome(() => decode(source));
    const calls = parse.mock.calls.length;
    parse.mockRestore();
    expect([error?.message, calls]).toEqual(['It is nested over 1000 levels deep', 0]);
  });

  it('counts neither brackets in strings nor those that have closed', () => {
    const value = [`"${'[{'.repeat(2000)}`, ...Array.from({ length: 3000 }, () => [{}])];
    expect(decode(JSON.stringify(value))).toEqual(value);
  });

  it('takes 10,000 digits, with or without a sign, and no more', () => {
    const digits = '9'.repeat(10_000);
    expect(decode(`[${digits},-${digits}]`).map(String)).toEqual([digits, `-${digits}`]);
    expect(() => decode('9'.repeat(MB))).toThrow('over 10000 digits');
  });

  it.each([
    ['spaces', `[${' '.repeat(MB)}1]`],
    ['numbers just too short to be large', `[${'123456789012345 ,'.repeat(MB / 16)}1]`],
    ['commas and spaces in a string', `["${`,${' '.repeat(1000)}`.repeat(1000)}"]`],
    ['escapes beside a long number', `["${'\\\\\\"'.repeat(MB / 4)}",1234567890123456]`],
    ['a fraction', `[1234567890123456.${'1'.repeat(MB)}]`],
    ['digits in a string', `[",${'1'.repeat(MB)}"]`],
  ])('reads a megabyte of %s', (_, source) => {
    expect(JSON.stringify(decode(source))).toBe(JSON.stringify(JSON.parse(source)));
  });
});

describe('text', () => {
  it('gives back every byte, or refuses the record', () =>
    forSeeds(1000, (random) => {
      const bytes = damaged(random, Buffer.from(`-${textOf(random, ['a', 'é', '😀', '\ufffd', '\0'], 8)}`));
      const { value, error } = outcome(() => text().decode(bytes));
      expect(error?.message ?? Buffer.from(value)).toEqual(isUtf8(bytes) ? bytes : 'It is not valid UTF-8');
    }));
});

describe('a record of csv', () => {
  const PIECES = ['a', '1', ',', '"', '\n', '\r', ' ', 'é', '\0', '='];

  it('is read as it was written', () =>
    forSeeds(1000, (random) => {
      const row = random.list(1 + random.below(4), () => textOf(random, PIECES, 5));
      expect(csv().decode(Buffer.from(csv().encode(row)))).toEqual(row);
    }));

  it('that is damaged gives a typed row or a clear error', async () => {
    const format = csv({ columns: { name: 'string', count: 'number', id: 'bigint', ok: 'boolean' } });
    await forSeeds(700, (random) => {
      const { value, error } = outcome(() => format.decode(damaged(random, Buffer.from('"a,""b",-1.5e3,12,true'))));
      const result =
        error?.message ??
        Object.values(value)
          .map((field) => typeof field)
          .join();
      expect(result).toMatch(/^(It (is not valid|has)|Its column|string,number,bigint,boolean$)/);
    });
  });

  it('is refused at its second row, however many follow', () => {
    expect(() => csv().decode(Buffer.from(`a,b\n${'a\n'.repeat(2 * MB)}`))).toThrow('more than one row');
  });

  it.each(['number', 'bigint'])('is refused if a %s is very many digits and then a letter', (type) => {
    expect(() => csv({ columns: { n: type } }).decode(Buffer.from(`${'1'.repeat(MB / 8)}x`))).toThrow('"n" is not a');
  });
});
