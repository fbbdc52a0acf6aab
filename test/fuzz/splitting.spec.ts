// The large inputs here would take minutes if their cost grew with the square of their size.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { csv, csvLayoutOf } from '@millrace/formats';
import { Splitter } from '../../libs/connectors/src/delimited';
import { csvRows } from '../../libs/connectors/src/files/csv-rows';
import { LineError, linesBefore, readLines } from '../../libs/connectors/src/files/file-lines';
import { damaged, forSeeds, inChunks, textOf } from './fuzzing';

const MB = 2 ** 20;
const LINE_END = /\r\n|\r|\n/;
const withoutLastEmpty = (parts) => (parts.at(-1) === '' ? parts.slice(0, -1) : parts);

/** Records are read only at the end, so one that a later chunk overwrites would show. */
function split(splitter, chunks) {
  const records = [];
  try {
    for (const chunk of [...chunks, undefined]) for (const [record] of splitter.feed(chunk)) records.push(record);
  } catch (error) {
    records.push(/longer than the limit/.test(error.message) ? 'too long' : error);
  }
  return records.map(String);
}

describe('the splitter of files and sockets', () => {
  it('finds the same records however the bytes arrive, up to the first that is too long', () =>
    forSeeds(2000, (random) => {
      const delimiter = random.pick([undefined, undefined, '\n', '\r\n', 'aab', 'aa']);
      const source = textOf(random, ['a', 'a', 'b', 'xyz', '\r', '\n'], 30);
      const maxBytes = random.pick([2, 5, 1000]);
      const all = withoutLastEmpty(source.split(delimiter ?? LINE_END));
      const long = all.findIndex(({ length }) => length > maxBytes);
      const splitter = new Splitter(maxBytes, delimiter && Buffer.from(delimiter));
      expect(split(splitter, inChunks(random, Buffer.from(source)))).toEqual(
        long < 0 ? all : [...all.slice(0, long), 'too long'],
      );
    }));

  it.each([undefined, Buffer.from('xy')])('takes a long record that arrives in tiny chunks', (delimiter) => {
    const chunks = Array(MB / 8).fill(Buffer.from('x'.repeat(32)));
    expect(split(new Splitter(4 * MB, delimiter), chunks).map(({ length }) => length)).toEqual([4 * MB]);
  });

  it('refuses input that never ends a record, as soon as it passes the limit', () => {
    const splitter = new Splitter(1000, Buffer.from('\n'));
    expect([...splitter.feed(Buffer.alloc(1000))]).toEqual([]);
    expect(() => [...splitter.feed(Buffer.alloc(2))]).toThrow('longer than the limit of 1000 bytes');
  });
});

describe("a file's lines", () => {
  let path, folder;
  beforeAll(() => (path = join((folder = mkdtempSync(join(tmpdir(), 'millrace-fuzz-'))), 'file')));
  afterAll(() => rmSync(folder, { recursive: true }));

  async function linesOf(part, maxRecordBytes = MB) {
    const lines = [];
    for await (const batch of readLines({ path, ...part }, { maxRecordBytes })) lines.push(...batch);
    return lines;
  }
  const whole = { start: 0, end: Infinity };

  it('have the same text and numbers however the file is divided', () =>
    forSeeds(100, async (random) => {
      const source = `-${textOf(random, ['a', 'é', '\r', '\n', '\r\n'], 25)}`;
      writeFileSync(path, source);
      const [found, step] = [[], 4 + random.below(12)];
      for (let start = 0; start < Buffer.byteLength(source); start += step) {
        const part = { path, start, end: start + step };
        const before = await linesBefore(part);
        for (const { bytes, number } of await linesOf(part)) found.push([before + number, String(bytes)]);
      }
      expect(found).toEqual(withoutLastEmpty(source.split(LINE_END)).map((line, index) => [index + 1, line]));
    }));

  it('count a CRLF that lies across two reads once', async () => {
    writeFileSync(path, `${'x'.repeat(2 ** 16 - 1)}\r\na\rb\nc`);
    expect(await linesBefore({ path, start: 2 ** 16 + 5, end: Infinity })).toBe(3);
  });

  it('are valid UTF-8 or end in an error with a line, whatever the damage', () =>
    forSeeds(200, async (random) => {
      const source = `\ufeff${textOf(random, ['a', 'é', '😀', '\n'], 20)}`;
      const bytes = Buffer.from(source, random.pick(['utf8', 'utf16le']));
      writeFileSync(path, damaged(random, random.chance(0.4) ? gzipSync(bytes) : bytes));
      const result = await linesOf(whole).catch((error) => error);
      if (Array.isArray(result))
        expect(result.filter(({ bytes }) => !bytes.equals(Buffer.from(String(bytes))))).toEqual([]);
      else expect([result.line > 0, result.problem.message]).toEqual([true, expect.stringMatching(/not valid|gzip/)]);
    }));

  it('stop at the limit in a small gzip file that holds one huge line', async () => {
    writeFileSync(path, Buffer.concat(Array(8000).fill(gzipSync(Buffer.alloc(MB, 'x')))));
    expect((await linesOf(whole).catch((error) => error)).problem.message).toMatch('longer than the limit');
  });
});

describe("a CSV file's rows", () => {
  async function rowsOf(source, options) {
    const lines = [...new Splitter(4 * MB).feed(Buffer.from(`${source}\n`))].map(([bytes, ending], index) => ({
      bytes,
      ending,
      number: index + 1,
    }));
    const rows = [];
    for await (const batch of csvRows([lines], csvLayoutOf(csv(options)), 4 * MB))
      rows.push(...batch.map((row) => row.value()));
    return rows;
  }
  const PIECES = ['a', ',', ';', '"', '\n', ' ', 'é', '\0', '\0\0', '\t'];

  it('are read as they were written', () =>
    forSeeds(500, async (random) => {
      const delimiter = random.pick([',', ';', '\t', '||']);
      const rows = random.list(1 + random.below(4), () => ['x', textOf(random, PIECES, 5), textOf(random, PIECES, 5)]);
      const quoted = (field) =>
        /[,;"\n\t]/.test(field) || random.chance(0.3) ? `"${field.replaceAll('"', '""')}"` : field;
      const source = rows.map((row) => row.map(quoted).join(delimiter)).join(random.pick(['\n', '\r\n', '\r']));
      expect(await rowsOf(source, { delimiter, header: false })).toEqual(rows);
    }));

  it('are found or clearly refused, whatever the text', () =>
    forSeeds(600, async (random) => {
      const source = textOf(random, [...PIECES, 'b', 'a,b\n', 'sep=', '\r', '|', '__proto__'], 20);
      const options = random.pick([{}, { header: false }, { columns: ['a', 'b'] }]);
      const result = await rowsOf(source, options).then(
        () => 'found',
        (error) => (error instanceof LineError ? error.problem : error).message,
      );
      expect(result).toMatch(/^(found$|It (has|is not valid|repeats)|The header|A quote)/);
    }));

  it('may have 100,000 columns', async () => {
    const names = Array.from({ length: 100_000 }, (_, index) => `c${index}`);
    const [row] = await rowsOf(`${names.join()}\n${names.map((_, index) => index).join()}`);
    expect([Object.keys(row).length, row.c99999]).toEqual([100_000, '99999']);
  });

  it('may hold a megabyte of combining marks', async () => {
    const marks = `a${'\u0301'.repeat(MB / 4)}${'\u0316'.repeat(MB / 4)}`;
    const rows = await rowsOf(`a,b\n${marks},1\n${marks},2`, { columns: ['a', 'b'] });
    expect(rows.map(({ a, b }) => [a === marks, b])).toEqual([
      [true, '1'],
      [true, '2'],
    ]);
  });
});
