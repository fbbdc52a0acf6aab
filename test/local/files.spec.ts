import { appendFileSync, mkdirSync, readdirSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { gzipSync } from 'node:zlib';
import { csv, fileSink, InMemoryKafka, json, text } from 'millrace';
import { local, range, useFolder } from '../support/local';
import { expectSameRows, failureOf } from '../support/rows';

const path = useFolder();
const fileWith = (bytes, name = 'input') => (writeFileSync(path(name), bytes), path(name));
const read = (format, bytes, options) => local().readFile(format, fileWith(bytes), options).executeAndCollect();
const utf16 = (content) => Buffer.from(content, 'utf16le');
const onKafka = (kafka, options) => local({ kafka, checkpointInterval: 1, ...options });

describe('a CSV file', () => {
  const format = csv({ columns: { name: 'string', amount: 'number', note: 'string?' } });
  const clean = 'name,amount,note\nZoë,1.5,"two\nlines, ""quoted"""\nAda,-2,\n';
  const rows = [
    { name: 'Zoë', amount: 1.5, note: 'two\nlines, "quoted"' },
    { name: 'Ada', amount: -2, note: undefined },
  ];
  const delimited = (delimiter) => clean.replace(/,(?! )/g, delimiter);

  it.each([
    ['nothing odd', clean],
    ['a byte-order mark, CRLF and no last newline', `\ufeff${clean.trimEnd().replaceAll('\n', '\r\n')}`],
    ['lone CRs', clean.replaceAll('\n', '\r')],
    ['UTF-16', utf16(`\ufeff${clean}`)],
    ['big-endian UTF-16 with no mark', utf16(clean).swap16()],
    ['gzip', gzipSync(clean)],
    ['semicolons after a sep line', `sep=;\n${delimited(';')}`],
    ['tabs', delimited('\t')],
    [
      'a title, blank rows and another letter case',
      `Payments, January\n\n,,\n${clean.replace('name,amount', 'Name, AMOUNT')},,\n\n`,
    ],
  ])('gives the same rows with %s', async (_, bytes) => expect(await read(format, bytes)).toEqual(rows));

  it('is read in a legacy code page when told', async () => {
    expect(
      await read(format, Buffer.from('name,amount,note\nZo\xeb,1,\x80', 'latin1'), { encoding: 'windows-1252' }),
    ).toEqual([{ name: 'Zoë', amount: 1, note: '€' }]);
  });

  it('may have a quote inside a field, and is not guessed at if its first line may be a title or the header', async () => {
    expect(await read(csv(), 'a,b\n1,5" disk\n2,x\n')).toEqual([
      { a: '1', b: '5" disk' },
      { a: '2', b: 'x' },
    ]);
    await expect(read(csv(), 'name\nSmith, J\nDoe, K\n')).rejects.toThrow(
      'line 1: It has one field and the next line has more',
    );
  });

  it('may have a space after every delimiter', async () => {
    expect(await read(csv(), 'a, b\n1, "x, y"\n')).toEqual([{ a: '1', b: 'x, y' }]);
  });

  it('is read by its own header if there are no columns', async () => {
    expect(await read(csv(), 'A title;\nid;__proto__\n1;x\n')).toEqual([JSON.parse('{"id":"1","__proto__":"x"}')]);
  });

  it.each([
    [Buffer.from(clean, 'latin1'), 2, 'not valid UTF-8'],
    [clean.replace('-2', '"1,5"'), 4, 'column "amount" is not a number'],
    [clean.replace('-2', '9007199254740993'), 4, 'too many digits'],
    [clean.replace('amount', 'sum'), 1, 'lacks the column "amount"'],
    [`${clean}Bob,1,x,y`, 5, 'has 4 fields, but the header on line 1 has 3'],
    [`${clean}Bob,1,"open\nmore\n`, 5, 'quote is not closed'],
    [`${clean}${'x'.repeat(3 * 2 ** 20)}`, 5, 'longer than the limit'],
    [gzipSync(clean).subarray(0, 20), 1, 'cut short'],
  ])('names the file, line and cause of a fault (%#)', async (bytes, line, cause) => {
    const { code, message } = await failureOf(read(format, bytes));
    expect([code, message]).toEqual(['BAD_RECORD', expect.stringContaining(`${path('input')}, line ${line}: `)]);
    expect(message).toContain(cause);
  });
});

describe('files of lines', () => {
  const lines = range(3000).map((n) => `line ${n} ${'é'.repeat(n % 40)}`);

  it('keep blank lines as text, and skip them as JSON', async () => {
    expect(
      await local()
        .readTextFile(pathToFileURL(fileWith('a\r\n\r\nb')))
        .executeAndCollect(),
    ).toEqual(['a', '', 'b']);
    expect(await read(json(), '1\n \n2\n')).toEqual([1, 2]);
  });

  it.each([97, 1000, 70_000])('are shared among subtasks in splits of %i bytes', async (splitSize) => {
    const found = await local({ parallelism: 3 })
      .readTextFile(fileWith(lines.join('\n')), { splitSize })
      .process((line, ctx, out) => out.collect([line, ctx.subtaskIndex]))
      .executeAndCollect();
    expectSameRows(
      found.map(([line]) => line),
      lines,
    );
    expect(new Set(found.map(([, subtask]) => subtask)).size).toBeGreaterThan(1);
  });

  it('name the line of the whole file for a fault in a later split', async () => {
    expect(await failureOf(read(json(), `${'1\n'.repeat(500)}oops\n`, { splitSize: 64 }))).toMatchObject({
      file: path('input'),
      offset: 501,
    });
  });

  it('are found under a folder, through a filter, and not if hidden or missing', async () => {
    mkdirSync(path('sub'));
    for (const name of ['a.txt', 'sub/b.txt', 'c.log', '.d.txt', '_e.txt']) fileWith(name, name);
    expect(
      await local()
        .readTextFile(path(), { filter: (name) => name.endsWith('.txt') })
        .executeAndCollect(),
    ).toEqual(['a.txt', 'sub/b.txt']);
    await expect(local().readTextFile(path('none')).executeAndCollect()).rejects.toThrow('There is no file or folder');
  });

  it('are watched, and read again whole when modified', async () => {
    fileWith('one\n', 'a');
    const found = [];
    for await (const line of local().readTextFile(path(), { interval: 10 }).collectAsync()) {
      if (found.push(line) === 1) fileWith('new\n', 'b');
      if (found.length === 2) appendFileSync(path('a'), 'two\n');
      if (found.length === 4) break;
    }
    expect(found).toEqual(['one', 'new', 'one', 'two']);
  });

  it('go into a fileSink exactly once, however often the job is cut off', async () => {
    const many = range(30_000).map(String);
    const [input, kafka] = [fileWith(many.join('\n')), new InMemoryKafka()];
    const published = () =>
      ['even', 'odd'].flatMap((bucket) =>
        readdirSync(path('out', bucket)).flatMap((name) =>
          readFileSync(path('out', bucket, name), 'utf8')
            .trimEnd()
            .split('\n'),
        ),
      );
    let seen = 0;
    for (let attempt = 1; ; attempt++) {
      const env = onKafka(kafka, { parallelism: 2 });
      const limit = seen + 9000;
      utimesSync(input, attempt, attempt); // As another replica's copy might be.
      const failing = (line) => (++seen > limit && attempt <= 3 ? JSON.parse('cut off') : line);
      const bucket = (line) => (line % 2 ? 'odd' : 'even');
      env
        .readTextFile(input, { splitSize: 50_000 })
        .map(failing)
        .sinkTo(fileSink({ path: path('out'), format: text(), bucket, maxPartSize: 20_000 }));
      if (await env.execute('job').catch(({ code }) => expect(code).toBe('BAD_RECORD'))) break;
    }
    expect(seen).toBeLessThan(many.length + 3 * 9000); // It went on from its checkpoints.
    expectSameRows(published(), many);
    expect(readdirSync(path('out', '.in-progress'))).toEqual([]);
  });
});

describe('file sinks', () => {
  const write = (elements, add, options) => {
    const env = local(options);
    add(env.fromParallelCollection(elements));
    return env.execute();
  };

  it('write text to one file, or to one for each subtask, and replace none unasked', async () => {
    await write(['a', { b: 1 }], (s) => s.writeAsText(path('one')));
    await write(['a', 'b'], (s) => s.writeAsText(path('two')), { parallelism: 2 });
    expect(['one', 'two/1', 'two/2'].map((name) => readFileSync(path(name), 'utf8'))).toEqual([
      'a\n{"b":1}\n',
      'a\n',
      'b\n',
    ]);
    await expect(write(['c'], (s) => s.writeAsText(path('one')))).rejects.toThrow('exists already');
    await write(['c'], (s) => s.writeAsText(path('one'), { overwrite: true }));
    expect(readFileSync(path('one'), 'utf8')).toBe('c\n');
  });

  it('leave no file of a wider run behind, and never replace their own input', async () => {
    for (const parallelism of [3, 2])
      await write([1, 2, 3], (s) => s.writeAsText(path('out'), { overwrite: true }), { parallelism });
    expect(readdirSync(path('out'))).toEqual(['1', '2']);
    const env = local();
    env.readTextFile(fileWith('kept')).writeAsText(path('input'), { overwrite: true });
    await expect(env.execute()).rejects.toThrow('would write there too');
  });

  it('write CSV in which a formula stays text', async () => {
    const rows = [
      { name: '=1+1', n: '-1' },
      { n: false, name: 'a;b|"c"' },
    ];
    await write(rows, (s) => s.writeAsCsv(path('out'), { fieldDelimiter: ';', rowDelimiter: '|', header: true }));
    expect(readFileSync(path('out'), 'utf8')).toBe(`name;n|'=1+1;-1|"a;b|""c""";false|`);
  });

  it('keep a bucket inside their folder', async () => {
    await expect(
      write(['../up'], (s) => s.sinkTo(fileSink({ path: path('out'), format: text(), bucket: String }))),
    ).rejects.toThrow('not a plain relative folder name');
  });
});
