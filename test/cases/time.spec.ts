// Kinds of trouble with time that users of other stream processors have had.
import { CalendarWindows, SlidingEventTimeWindows, TumblingEventTimeWindows, WatermarkStrategy } from 'millrace';
import {
  clusterFor,
  countPerWindow,
  failureOf,
  letters,
  monotonous,
  out,
  runOnce,
  said,
  source,
} from '../simulation/engine/scenario';
import { local, range } from '../support/local';

const at = (...seconds) => seconds.map((second) => ({ time: 1000 * second }));
const windows = (size, strategy) => (env) =>
  countPerWindow(source(env, {}, strategy), typeof size === 'string' ? TumblingEventTimeWindows.of(size) : size).sinkTo(
    out(),
  );
const DEAD = { deadLetterTopic: 'dead' };

/** Starts that many replicas, and waits until each has its share. */
async function startAll(cluster, count) {
  range(count).forEach(() => cluster.start());
  await cluster.clock.advance(1500);
}

describe.each([
  ['one subtask', 1, 1],
  ['two subtasks', 2, 1],
  ['two replicas', 2, 2],
  ['more subtasks than partitions', 5, 2],
])('on %s', (_, parallelism, replicas) => {
  it('an empty partition is named, and holds a window back until its idle timeout', async () => {
    const cluster = clusterFor(windows('10s', monotonous().withIdleness('6s')), { parallelism }, { in: 2 });
    cluster.write('in', at(1, 25));
    await startAll(cluster, replicas);
    await cluster.clock.advance(4200);
    expect(cluster.read('out')).toEqual([]);
    expect(said(cluster, /held back/)).toEqual([
      expect.stringMatching(/at its beginning by topic "in", partition 1, silent/),
    ]);
    await cluster.clock.advance(60_000);
    expect(cluster.read('out')).toEqual([['k', 0, 1]]);
  });

  it('a partition that wakes holds time back again', async () => {
    const cluster = clusterFor(windows('10s', monotonous().withIdleness('3s')), { parallelism }, { in: 2 });
    cluster.write('in', at(1, 11));
    await startAll(cluster, replicas);
    await cluster.clock.advance(5000);
    cluster.write('in', at(12), () => 1);
    await cluster.clock.advance(500);
    cluster.write('in', at(35));
    await cluster.clock.advance(500);
    cluster.write('in', at(13, 21), () => 1);
    await cluster.clock.advance(500);
    expect(cluster.read('out')).toEqual([
      ['k', 0, 1],
      ['k', 10_000, 3],
    ]);
  });

  it('a quiet topic gives its last window once, unprompted, with withQuietAdvance', async () => {
    const cluster = clusterFor(windows('60s', monotonous().withQuietAdvance('2s')), { parallelism }, { in: 2 });
    const startMs = cluster.clock.nowMs();
    cluster.write(
      'in',
      range(4).map((index) => ({ time: startMs + index })),
    );
    await startAll(cluster, replicas);
    await cluster.clock.advance(59_000);
    expect(cluster.read('out')).toEqual([]);
    await cluster.clock.advance(5000);
    expect(cluster.read('out')).toEqual([['k', startMs, 4]]);
    for (const process of cluster.living) process.kill();
    cluster.start();
    await cluster.clock.advance(20_000);
    expect(cluster.read('out')).toEqual([['k', startMs, 4]]);
  });

  it.each([
    ['withIdleness', monotonous().withIdleness('1s')],
    ['withQuietAdvance', monotonous().withQuietAdvance('5s').withIdleness('1s')],
  ])('a backlog is not taken for silence, %s', async (name, strategy) => {
    const cluster = clusterFor(windows('2000s', strategy), { parallelism }, { in: 2 });
    const first = range(replicas).map(() => cluster.start());
    await cluster.clock.advance(4000);
    for (const { replica } of first) replica.stop();
    await cluster.runUntil('they have stopped', () => cluster.living.length === 0);

    const all = at(...range(1000).map((index) => index + 1), 2001);
    for (const partition of [0, 1]) cluster.write('in', all, () => partition);
    const untilMs = cluster.clock.elapsedMs() + 5000;
    cluster.latencyMs = (method, [from]) =>
      method === 'read' && from.topic === 'in' && from.partition === 1
        ? Math.max(1, untilMs - cluster.clock.elapsedMs())
        : 1;
    await startAll(cluster, replicas);
    await cluster.clock.advance(15_000);
    expect(cluster.read('out')).toEqual([['k', 0, 2000], ...(name === 'withIdleness' ? [] : [['k', 2_000_000, 2]])]);
    expect(said(cluster, /late record/)).toEqual([]);
  });
});

describe('a quiet topic', () => {
  it('has its window reported as waiting, once, without withQuietAdvance', async () => {
    const cluster = clusterFor(windows('60s', monotonous()));
    cluster.write('in', at(1, 2, 3, 4));
    cluster.start();
    await cluster.clock.advance(120_000);
    expect(cluster.read('out')).toEqual([]);
    expect(said(cluster, /held back/)).toEqual([
      expect.stringMatching(/at 1970-01-01T00:00:03.999Z by topic "in", partition 0, .* are waiting.*withQuietAdvance/),
    ]);
  });

  it('is not reported if nothing waits for it', async () => {
    const cluster = clusterFor(windows('60s', monotonous()));
    cluster.start();
    await cluster.clock.advance(60_000);
    expect(said(cluster, /held back/)).toEqual([]);
  });

  it('is not idle while a transaction is open on it, or while Kafka is away', async () => {
    const cluster = clusterFor(windows('10s', monotonous().withIdleness('1s')), { parallelism: 1 }, { in: 3 });
    const { broker } = cluster;
    const epoch = broker.initProducer('upstream', 600_000);
    broker.addPartitions(epoch, [{ topic: 'in', partition: 1 }]);
    cluster.write('dead', at(2));
    const [block] = broker.partition({ topic: 'dead', partition: 0 }).read(0, Infinity).blocks;
    broker.produce(epoch, { topic: 'in', partition: 1 }, { ...block, bytes: block.open() });
    cluster.write('in', at(1, 25));
    cluster.start();
    await cluster.clock.advance(600);
    cluster.losesMessage = (method) => method === 'read';
    await cluster.clock.advance(5000);
    cluster.losesMessage = () => false;
    await cluster.clock.advance(5000);
    expect(cluster.read('out')).toEqual([]);
    broker.commit(epoch);
    await cluster.clock.advance(5000);
    expect(cluster.read('out')).toEqual([['k', 0, 2]]);
  });

  it('writes no checkpoint once it is idle', async () => {
    const cluster = clusterFor(windows('10s', monotonous().withIdleness('1s')), {}, { in: 2 });
    await startAll(cluster, 2);
    await cluster.clock.advance(5000);
    const ends = () => cluster.broker.topics.get('job.changelog').partitions.map(({ end }) => end);
    const before = ends();
    await cluster.clock.advance(30_000);
    expect(ends()).toEqual(before);
  });

  it.each(['idle', 'ended'])(
    'does not hold back a union, nor does its time end with an input that has %s',
    async (kind) => {
      const cluster = clusterFor(
        (env) => {
          const assigned = source(
            env,
            { topic: 'other' },
            WatermarkStrategy.noWatermarks(),
          ).assignTimestampsAndWatermarks(monotonous().withIdleness('1s'));
          const own = source(env, { bounded: kind === 'ended' }, monotonous().withIdleness('1s'));
          countPerWindow(own.union(assigned), TumblingEventTimeWindows.of('10s')).sinkTo(out());
        },
        {},
        { other: 1 },
      );
      cluster.write('in', at(1));
      cluster.write('other', at(2, 12));
      cluster.start();
      await cluster.clock.advance(10_000);
      expect(cluster.read('out')).toEqual([['k', 0, 2]]);
    },
  );
});

describe('silence', () => {
  const backlog = at(...range(1000).map((index) => index + 1), 2001);

  it.each([
    ['withIdleness', monotonous().withIdleness('1s')],
    ['withQuietAdvance', monotonous().withQuietAdvance('1s')],
  ])('is not seen in a slow fetch by an assigner behind a shuffle, %s', async (_, strategy) => {
    const define = (env) => {
      const assigned = source(env, {}, WatermarkStrategy.noWatermarks())
        .mapAsync(async (event) => event)
        .assignTimestampsAndWatermarks(strategy);
      countPerWindow(assigned, TumblingEventTimeWindows.of('2000s')).sinkTo(out());
    };
    const cluster = clusterFor(define, {}, { in: 3 });
    for (const partition of [0, 1]) cluster.write('in', backlog, () => partition);
    const isSlow = (method, from) =>
      method === 'read' && from.topic === 'in' && from.partition === 1 && from.offset === 0;
    cluster.latencyMs = (method, [from]) => (isSlow(method, from) ? 2500 : 1);
    cluster.start();
    await cluster.clock.advance(15_000);
    expect(cluster.read('out')[0]).toEqual(['k', 0, 2000]);
  });

  it.each([
    ['fail', (cluster, isMeant) => (cluster.losesMessage = (method, _process, args) => isMeant(method, args))],
    ['hang', (cluster, isMeant) => (cluster.latencyMs = (method, args) => (isMeant(method, args) ? 5000 : 1))],
  ])('ends for an idle partition whose fetches %s', async (_, disturb) => {
    const cluster = clusterFor(windows('2000s', monotonous().withIdleness('1s')), {}, { in: 2 });
    cluster.start();
    await cluster.clock.advance(5000);
    let isDisturbed = true;
    disturb(
      cluster,
      (method, [from]) => isDisturbed && method === 'read' && from.topic === 'in' && from.partition === 1,
    );
    await cluster.clock.advance(4000);
    for (const partition of [0, 1]) cluster.write('in', backlog, () => partition);
    await cluster.clock.advance(4000);
    isDisturbed = false;
    await cluster.clock.advance(15_000);
    expect(cluster.read('out')).toEqual([['k', 0, 2000]]);
  });

  it.each([
    [(s) => s.assignTimestampsAndWatermarks(monotonous().withIdleness(1)), /has to hear when kafkaSource-1 is idle/],
    [
      (s) => s.assignTimestampsAndWatermarks(monotonous().withWatermarkAlignment('all', 1)),
      /Give the strategy to the source/,
    ],
  ])('and alignment are refused where they cannot work', (assign, message) => {
    const env = local();
    assign(source(env).rebalance()).print();
    expect(() => env.getExecutionPlan()).toThrow(message);
  });
});

describe('a clock far ahead', () => {
  const define = windows('10s', monotonous().withMaxFutureSkew('1m'));

  it('makes one dead letter and moves no watermark, restart or not', async () => {
    const cluster = clusterFor(define, DEAD);
    const nowMs = cluster.clock.nowMs();
    cluster.write('in', [{ time: nowMs + 86_400_000 }]);
    await runOnce(cluster);
    cluster.write('in', [...range(10).map((index) => ({ time: nowMs + index })), { time: nowMs + 10_000 }]);
    await runOnce(cluster);
    expect(cluster.read('out')).toEqual([['k', nowMs, 10]]);
    expect(letters(cluster.kafka)).toMatchObject([
      { offset: '0', error: expect.stringMatching(/2025-01-02T00:00:00.000Z.*withMaxFutureSkew allows 60000/) },
    ]);
  });

  it('stops a job that has no dead-letter topic', async () => {
    const cluster = clusterFor(define);
    cluster.write('in', [{ time: 0 }, { time: cluster.clock.nowMs() + 86_400_000 }]);
    expect(await failureOf(cluster)).toMatchObject({ code: 'BAD_RECORD', offset: 1 });
  });
});

describe('event time', () => {
  it('keeps its watermark across a restart, so that no sliding window fires twice', async () => {
    const cluster = clusterFor(windows(SlidingEventTimeWindows.of('10s', '5s'), monotonous()));
    cluster.write('in', at(1, 12));
    await runOnce(cluster);
    cluster.write('in', at(2, 30));
    await runOnce(cluster);
    expect(cluster.read('out')).toEqual([-5000, 0, 5000, 10_000].map((start) => ['k', start, 1]));
    expect(said(cluster, /skipped 1 late record/)).toHaveLength(1);
  });

  it('may be before 1970', async () => {
    const cluster = clusterFor(windows('5s', monotonous()));
    cluster.write('in', at(-7, 0));
    await runOnce(cluster);
    expect(cluster.read('out')).toEqual([['k', -10_000, 1]]);
  });

  it.each([
    [NaN, 'NaN'],
    [undefined, 'undefined'],
    [null, 'null'],
    ['9999999', 'a string'],
    [1e300, 'outside the range of dates'],
  ])('of %p makes a bad record, and leaves the watermark alone', async (bad, named) => {
    const strategy = monotonous().withTimestampAssigner(({ time }) => time ?? bad);
    const cluster = clusterFor(windows('10s', strategy), DEAD);
    cluster.write('in', [...at(1), {}, ...at(2, 10)]);
    await runOnce(cluster);
    expect(cluster.read('out')).toEqual([['k', 0, 2]]);
    expect(letters(cluster.kafka)).toMatchObject([
      { value: '{}', error: expect.stringContaining(`no usable time: its timestamp is ${named}`) },
    ]);
  });

  it('has local days of 25 hours', async () => {
    const cluster = clusterFor(windows(CalendarWindows.of('day', { timeZone: 'Europe/Copenhagen' }), monotonous()));
    const times = ['2025-10-25T22:00Z', '2025-10-26T22:30Z', '2025-10-26T23:00Z', '2025-11-01T00:00Z'].map(Date.parse);
    cluster.write(
      'in',
      times.map((time) => ({ time })),
    );
    await runOnce(cluster);
    expect(cluster.read('out')).toEqual([
      ['k', times[0], 2],
      ['k', times[2], 1],
    ]);
  });
});
