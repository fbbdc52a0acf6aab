import {
  InMemoryKafka,
  json,
  kafkaSink,
  kafkaSource,
  StreamExecutionEnvironment,
  TumblingEventTimeWindows,
  WatermarkStrategy,
} from 'millrace';
import { byTime, local } from '../support/local';
import { failureOf, recordingLogger } from '../support/rows';

const listing = {
  createAccumulator: () => [],
  add: ([, time], list) => (list.push(time), list),
  getResult: (list) => list,
};

async function printedBy(run) {
  const lines = [];
  const spy = jest.spyOn(process.stdout, 'write').mockImplementation((line) => Boolean(lines.push(line)));
  await run().finally(() => spy.mockRestore());
  return lines;
}

describe.each([1, 4])('at parallelism %i', (parallelism) => {
  const env = (options) => local({ parallelism, ...options });

  it('maps, flat-maps and filters', async () => {
    const letters = env()
      .fromElements('a b', '', 'c')
      .flatMap((line) => line.split(' '))
      .filter(Boolean)
      .flatMap(function* (word) {
        yield* [word, word];
      })
      .map((word) => word.toUpperCase());
    expect(await letters.executeAndCollect()).toEqual(['A', 'A', 'B', 'B', 'C', 'C']);
  });

  it('reads generators and async iterables', async () => {
    const numbers = Array.from({ length: 3000 }, (_, index) => index);
    async function* slowly() {
      yield* numbers;
    }
    expect(await env().fromCollection(numbers.values()).executeAndCollect()).toEqual(numbers);
    expect(await env().fromCollection(slowly()).executeAndCollect()).toEqual(numbers);
    expect(await env().fromCollection([]).executeAndCollect()).toEqual([]);
  });

  it('sums a path, keeps the other fields of the first element, and changes no input', async () => {
    const input = [1, 2, 3].map((n) =>
      Object.freeze({ id: `e${n}`, user: { name: 'ada' }, totals: Object.freeze({ n }) }),
    );
    const rows = await env().fromCollection(input).keyBy('user.name').sum('totals.n').executeAndCollect();
    expect(rows.map(({ id, totals }) => [id, totals.n])).toEqual([
      ['e1', 1],
      ['e1', 3],
      ['e1', 6],
    ]);
  });

  it('compares keys by value', async () => {
    const keys = ['', 0, false, '0', [0, 'a'], Buffer.of(0), 2n ** 53n, 2n ** 53n + 1n];
    const rows = await env()
      .fromCollection([...keys, ...keys].map((key) => [key, 1]))
      .keyBy(0)
      .sum(1)
      .executeAndCollect();
    expect(rows.map(([, count]) => count).sort()).toEqual([...keys.map(() => 1), ...keys.map(() => 2)]);
  });

  it('keeps a row as it was emitted when reduce changes its accumulator in place', async () => {
    const seen = [];
    const lists = env()
      .fromElements([1], [2], [3])
      .keyBy(() => 'k')
      .reduce((all, next) => (all.push(...next), all));
    await lists.map((list) => seen.push(list)).executeAndCollect();
    expect(seen).toEqual([[1], [1, 2], [1, 2, 3]]);
  });

  it('delivers an element as the codec would, even within one process', async () => {
    class Payment {
      at = new Date(5);
      tags = new Set(['a']);
      missing = undefined;
    }
    const [isInstance, payment] = (
      await env()
        .fromElements(new Payment())
        .keyBy(() => 1)
        .map((p) => [p instanceof Payment, p])
        .executeAndCollect()
    )[0];
    expect([isInstance, payment]).toStrictEqual([false, { at: new Date(5), tags: new Set(['a']), missing: undefined }]);
  });

  //  -10      0        10       20
  //  [ -7     )[ 1  9   )[ 10 12  )     9 comes after 10, within the bound; 8 comes after 12, which closes [0, 10)
  it('fires tumbling windows by the watermark after each record, and counts what is late', async () => {
    const logger = recordingLogger();
    const rows = await env({ logger })
      .fromCollection([-7, 1, 10, 9, 12, 8].map((time) => ['k', time]))
      .assignTimestampsAndWatermarks(byTime(2))
      .keyBy(0)
      .window(TumblingEventTimeWindows.of(10))
      .aggregate(listing, (key, { start, end }, times) => [key, start, end, times])
      .executeAndCollect();
    expect(rows).toEqual([
      ['k', -10, 0, [-7]],
      ['k', 0, 10, [1, 9]],
      ['k', 10, 20, [10, 12]],
    ]);
    expect(logger.lines).toEqual([expect.stringMatching(/^warn Operator window-1 skipped 1 late record\./)]);
  });

  it('gives each window its own accumulator, even if createAccumulator returns one object', async () => {
    const shared = [];
    const rows = await env()
      .fromElements(['k', 1], ['k', 11])
      .assignTimestampsAndWatermarks(byTime(100))
      .keyBy(0)
      .window(TumblingEventTimeWindows.of(10))
      .aggregate({ ...listing, createAccumulator: () => shared })
      .executeAndCollect();
    expect(rows).toEqual([[1], [11]]);
  });

  it('holds event time for the partition that is furthest behind', async () => {
    const kafka = new InMemoryKafka().createTopic('in', { partitions: 2 }).createTopic('out');
    const write = (partition, ...times) =>
      kafka.write(
        'in',
        times.map((time) => ({ partition, value: JSON.stringify(['k', time]) })),
      );
    const job = env({ kafka });
    job
      .fromSource(kafkaSource({ topic: 'in', format: json() }), byTime())
      .keyBy(0)
      .window(TumblingEventTimeWindows.of(10))
      .aggregate(listing)
      .sinkTo(kafkaSink({ topic: 'out', format: json() }));
    const client = await job.executeAsync('job');
    write(0, 1, 25);
    await kafka.caughtUp('job');
    expect(kafka.read('out')).toEqual([]);
    write(1, 2, 10);
    await kafka.caughtUp('job');
    await client.stop();
    expect(kafka.read('out').map(({ value, timestamp }) => [String(value), timestamp])).toEqual([['[1,2]', 9]]);
  });
});

describe('print', () => {
  it('writes a line for each element, with a label and the subtask if there are several', async () => {
    const print = (parallelism, label) =>
      printedBy(() => {
        const env = local({ parallelism });
        env.fromElements('text', { a: [1] }, new Map([[1n, undefined]])).print(label);
        return env.execute();
      });
    expect(await print(1)).toEqual(['text\n', '{"a":[1]}\n', 'Map(1) { 1n => undefined }\n']);
    expect([(await print(1, 'out'))[0], (await print(2))[0], (await print(2, 'out'))[0]]).toEqual([
      'out> text\n',
      '1> text\n',
      'out:1> text\n',
    ]);
  });
});

describe('a bad record', () => {
  const boom = new Error('boom');
  const failOn2 = (n) => {
    if (n === 2) throw boom;
    return n;
  };

  async function run(define, kafka) {
    const env = local({ kafka, parallelism: 3 });
    define(env.fromSource(kafkaSource({ topic: 'in', format: json(), bounded: true }))).sinkTo(
      kafkaSink({ topic: 'out', format: json() }),
    );
    return env.execute('job');
  }

  it.each([
    ['map-1', (s, check) => s.map(check), [0, 1, 2, 3]],
    [
      'flatMap-1',
      (s, check) =>
        s.flatMap(function* (n) {
          yield n;
          yield check(n);
        }),
      [0, 0, 1, 1, 2, 2, 3, 3],
    ],
    ['the check', (s, check) => s.filter((n) => check(n) >= 0).name('the check'), [0, 1, 2, 3]],
    ['reduce-1', (s, check) => s.keyBy(() => 'k').reduce((sum, n) => sum + check(n)), [0, 1, 3, 6]],
  ])('in %s commits all before it and none of it, and mended code goes on', async (operator, define, whole) => {
    const kafka = new InMemoryKafka()
      .createTopic('in')
      .createTopic('out')
      .write(
        'in',
        [0, 1, 2, 3].map((n) => ({ value: String(n) })),
      );
    const output = () => kafka.read('out').map(({ value }) => Number(value));
    const error = await failureOf(run((stream) => define(stream, failOn2), kafka));
    expect(error).toMatchObject({ code: 'BAD_RECORD', operator, topic: 'in', partition: 0, offset: 2, cause: boom });
    expect(error.message).toContain(`failed on the record at topic "in", partition 0, offset 2: boom.`);
    expect(output()).toEqual(whole.slice(0, whole.length / 2));
    await run((stream) => define(stream, (n) => n), kafka);
    expect(output()).toEqual(whole);
  });

  it.each([
    ['a null key', (s) => s.keyBy(() => null).sum(1), 'Its key is null'],
    ['a huge key', (s) => s.keyBy(() => 'k'.repeat(20_000)).sum(1), 'the limit is 16384'],
    ['text in a sum', (s) => s.keyBy(1).sum(0), 'its field 0 is a string'],
    ['an async function', (s) => s.filter(async () => false), 'must be synchronous'],
    ['a flatMap that returns text', (s) => s.flatMap(() => 'abc'), 'returned a string'],
    ...[NaN, undefined, '5'].map((time) => [
      `the time ${time}`,
      (s) =>
        s.assignTimestampsAndWatermarks(WatermarkStrategy.forMonotonousTimestamps().withTimestampAssigner(() => time)),
      'no usable time',
    ]),
  ])('is what %s makes', async (_, define, message) => {
    const error = await failureOf(define(local().fromElements(['k', 1])).executeAndCollect());
    expect(error).toMatchObject({ code: 'BAD_RECORD', offset: 0, message: expect.stringContaining(message) });
  });
});

describe('a job that cannot run', () => {
  const executing = (define, env = local()) => (async () => (define(env), env.execute('no spaces, please')))();

  it.each([
    [(env) => env.fromElements(1), /no sink/],
    [(env) => env.fromElements(1).uid('a').map(String).uid('a').print(), /uid "a" is on both/],
    [
      (env) => env.fromElements(1).keyBy(String).window(TumblingEventTimeWindows.of(5)).reduce(Math.max).print(),
      /window-1 works in event time, but its input has no watermarks/,
    ],
    [
      (env) => env.fromSource(kafkaSource({ topic: 'in', format: json() })).print(),
      /kafkaSource-1 needs Kafka, but there is no kafka option/,
    ],
    [() => kafkaSource({ topic: 'in', format: json }), /The format of kafkaSource is a function/],
    [() => kafkaSink({ topic: 'a b', format: json() }), /A topic's name is/],
    [() => TumblingEventTimeWindows.of('5 seconds'), /Give whole milliseconds, or text such as/],
    [() => local({ paralellism: 2 }), /no option "paralellism". Its options are: .*parallelism/],
    [() => local({ stateCacheSize: 'lots' }), /stateCacheSize is "lots"/],
    [() => StreamExecutionEnvironment.createClusterEnvironment(), /set KAFKA_BROKERS/],
    [
      () => StreamExecutionEnvironment.createClusterEnvironment({ kafka: { brokers: ['localhost'] } }),
      /Give host:port/,
    ],
  ])('is refused with the remedy (%#)', (define, message) => expect(executing(define)).rejects.toThrow(message));

  it('needs a plain name on a cluster', async () => {
    const env = StreamExecutionEnvironment.createClusterEnvironment({ kafka: new InMemoryKafka() });
    await expect(executing(() => env.fromElements(1).print(), env)).rejects.toThrow(/letters, digits/);
  });

  it('names the variable that a wrong value came from', () => {
    process.env.MILLRACE_CHECKPOINT_INTERVAL = 'soon';
    try {
      expect(local).toThrow(/^MILLRACE_CHECKPOINT_INTERVAL is "soon"/);
    } finally {
      delete process.env.MILLRACE_CHECKPOINT_INTERVAL;
    }
  });
});
