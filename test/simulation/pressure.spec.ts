// What keeps memory bounded: back-pressure, slices, and the alignment of event time.
import { TumblingEventTimeWindows, ValueStateDescriptor } from 'millrace';
import { range } from '../support/local';
import { clusterFor, countPerWindow, failureOf, monotonous, out, said, source } from './engine/scenario';

const STORE_CALLS = ['barrier', 'load', 'timers', 'apply'];

/** Returns a function that tells how far "in" has been fetched. */
function watchFetches(cluster) {
  let furthest = 0;
  cluster.onRequest = ({ method, args: [from] }) => {
    if (method === 'read' && from.topic === 'in') furthest = Math.max(furthest, from.offset);
  };
  return () => furthest;
}

describe('back-pressure, with a backlog of 40 MB', () => {
  const COUNT = 4000;
  const backlog = range(COUNT).map((key) => ({ key, text: 'x'.repeat(10_000) }));

  it('from a sink that hangs pauses fetching, and keeps the membership', async () => {
    const written = [];
    let release;
    const gate = new Promise((resolve) => (release = resolve));
    const cluster = clusterFor((env) => source(env).addSink(({ key }) => gate.then(() => written.push(key))));
    const fetched = watchFetches(cluster);
    cluster.write('in', backlog);
    cluster.start();
    await cluster.clock.advance(120_000);
    expect(fetched()).toBeLessThan(COUNT / 4);
    release();
    await cluster.catchUp();
    expect([written, cluster.broker.group('job').generation, said(cluster, /Going back/)]).toEqual([
      range(COUNT),
      1,
      [],
    ]);
  });

  it('from a store that is away pauses fetching, and keeps the membership', async () => {
    const define = (env) =>
      source(env)
        .keyBy('key')
        .reduce((_, next) => next)
        .map(({ key }) => key)
        .sinkTo(out());
    const cluster = clusterFor(define, { stateCacheBytes: 2 ** 20 });
    const fetched = watchFetches(cluster);
    cluster.start();
    await cluster.catchUp();
    cluster.losesMessage = (method) => STORE_CALLS.includes(method);
    cluster.write('in', backlog);
    await cluster.clock.advance(120_000);
    expect(fetched()).toBeLessThan(COUNT / 4);
    cluster.losesMessage = () => false;
    await cluster.catchUp();
    expect([cluster.read('out'), cluster.broker.group('job').generation, said(cluster, /Going back/)]).toEqual([
      range(COUNT),
      1,
      [],
    ]);
  });
});

describe('one element that causes very many rows', () => {
  /** Notes the most rows between two turns of the event loop. */
  function measured(build, settings) {
    const seen = { most: 0 };
    const define = (env, process) => {
      const count = (row) => ((process.busyMs += 0.01), (seen.most = Math.max(seen.most, ++process.turnMs)), row);
      build(env, count).sinkTo(out());
    };
    return { seen, cluster: clusterFor(define, settings) };
  }

  it.each([undefined, 'dead'])(
    'is worked off in slices by a window join, with deadLetterTopic %s',
    async (deadLetterTopic) => {
      const { cluster, seen } = measured(
        (env, count) => {
          const events = source(env);
          const pairs = events
            .join(events)
            .where(() => 0)
            .equalTo(() => 0)
            .window(TumblingEventTimeWindows.of(1000));
          return countPerWindow(
            pairs.apply((left) => count({ key: left.time % 2 })),
            TumblingEventTimeWindows.of(1000),
          );
        },
        { deadLetterTopic, parallelism: 2 },
      );
      cluster.write(
        'in',
        [...range(300), 1000].map((time) => ({ time })),
      );
      cluster.start();
      await cluster.catchUp();
      expect(cluster.read('out').sort()).toEqual([
        [0, 0, 45_000],
        [1, 0, 45_000],
      ]);
      expect(seen.most).toBeLessThan(3000);
    },
  );

  it('keeps their order, time and state through two flatMaps, the end of input and a crash half way', async () => {
    const calls = new ValueStateDescriptor('calls');
    const numbering = {
      open(context) {
        this.calls = context.getState(calls);
      },
      *flatMap() {
        for (let count = 0; count < 100; count++) {
          this.calls.update((this.calls.value() ?? 0) + 1);
          yield this.calls.value() - 1;
        }
      },
    };
    const { cluster, seen } = measured(
      (env, count) =>
        source(env, { bounded: true })
          .keyBy(() => 0)
          .flatMap(numbering)
          .flatMap((first) => range(100).map((second) => 100 * first + second))
          .map(count)
          .keyBy(() => 0)
          .process((n, ctx, rows) =>
            rows.collect(ctx.timestamp > ctx.timerService.currentWatermark() ? [n, ctx.timestamp] : 'late'),
          ),
      { stateCacheBytes: 1 },
    );
    cluster.write('in', [{ time: 10 }, { time: 20 }]);
    const first = cluster.start();
    await cluster.runUntil('it is half way', () => first.busyMs > 150, 10_000, 1);
    first.kill();
    const second = cluster.start();
    await cluster.runUntil('it has ended', () => second.isDone);
    expect(cluster.read('out')).toEqual(range(20_000).map((n) => [n, n < 10_000 ? 10 : 20]));
    expect(seen.most).toBeLessThan(3000);
  });

  it('is named if its generator throws far in', async () => {
    const { cluster } = measured((env) =>
      source(env).flatMap(function* (count) {
        yield* range(count);
        if (count > 1) throw new Error('Bad');
      }),
    );
    cluster.write('in', [1, 10_000]);
    expect(await failureOf(cluster)).toMatchObject({ code: 'BAD_RECORD', offset: 1 });
    expect(cluster.read('out')).toEqual([0]);
  });
});

describe('alignment', () => {
  const SPAN_MS = 40_000_000;
  const spread = (count) =>
    range(count).map((index) => ({ time: Math.floor((index * SPAN_MS) / count), pad: 'x'.repeat(200) }));

  /** Counts windows of a union, and notes how far an element has been ahead of event time: that much is in state. */
  function measured(settings, topics, strategy = monotonous()) {
    const seen = { leadMs: 0, count: 0 };
    const note = ({ time }, ctx) => {
      const watermarkMs = ctx.timerService.currentWatermark();
      seen.count++;
      seen.leadMs = Math.max(seen.leadMs, time - Math.max(0, watermarkMs));
    };
    const define = (env) =>
      source(env, {}, strategy)
        .union(source(env, { topic: 'other' }, strategy))
        .keyBy(({ time }) => time % 7)
        .process(note)
        .sinkTo(out());
    return { seen, cluster: clusterFor(define, settings, { other: 1, ...topics }) };
  }

  it('keeps a sparse source from running ahead of a dense one', async () => {
    const { cluster, seen } = measured({});
    cluster.write('in', spread(100_000));
    cluster.write('other', spread(20_000));
    cluster.start();
    await cluster.catchUp();
    expect(seen.count).toBe(120_000);
    expect(seen.leadMs).toBeLessThan(SPAN_MS / 5);
  });

  it('waits for a partition whose fetches are slow', async () => {
    const { cluster, seen } = measured({}, { in: 2 }, monotonous());
    for (const partition of [0, 1]) cluster.write('in', spread(40_000), () => partition);
    cluster.write('other', [{ time: SPAN_MS }]);
    cluster.latencyMs = (method, [from]) =>
      method === 'read' && from.topic === 'in' && from.partition === 1 ? 1000 : 1;
    cluster.start();
    await cluster.runUntil('the slow one has begun', () => seen.count > 15_000, 60_000, 1);
    expect(cluster.clock.elapsedMs()).toBeGreaterThan(2000);
    await cluster.catchUp();
    expect(seen.count).toBe(80_001);
  });

  it('keeps a fast replica near a slow one', async () => {
    const read = [0, 0];
    let gap = 0;
    const track = ({ partition }) => ((gap = Math.max(gap, ++read[partition] - read[1 - partition])), true);
    const cluster = clusterFor(
      (env, process) => {
        const work = ({ partition }) => (process.busyMs += partition === 0 ? 0.2 : 1);
        countPerWindow(source(env).filter(work).filter(track), TumblingEventTimeWindows.of('1h')).sinkTo(out());
      },
      {},
      { in: 2 },
    );
    [0, 1].forEach(() => cluster.start());
    await cluster.clock.advance(3000);
    const events = spread(120_000);
    for (const partition of [0, 1])
      cluster.write(
        'in',
        events.map(({ time }) => ({ time, partition })),
        () => partition,
      );
    await cluster.catchUp();
    expect(read).toEqual([120_000, 120_000]);
    expect(gap).toBeLessThan(40_000);
  });

  it('is not held up on two replicas by a source with no partition', async () => {
    const strategy = monotonous().withWatermarkAlignment('all', '10s');
    const cluster = clusterFor(
      (env) => [{}, { topic: /^none/ }].forEach((options) => source(env, options, strategy).rebalance().sinkTo(out())),
      { parallelism: 2 },
    );
    [0, 1].forEach(() => cluster.start());
    await cluster.clock.advance(3000);
    cluster.write(
      'in',
      range(100).map((second) => ({ time: 1000 * second })),
    );
    await cluster.catchUp();
    expect(cluster.read('out')).toHaveLength(100);
  });

  it('never delays live input unasked, or a backlog behind a silent source', async () => {
    const { cluster, seen } = measured({});
    cluster.write('other', [{ time: 0 }]);
    cluster.write('in', spread(20_000));
    cluster.start();
    await cluster.clock.advance(2000);
    cluster.write('in', [{ time: 2 * SPAN_MS }]);
    await cluster.clock.advance(50);
    expect(seen.count).toBe(20_002);
  });

  it.each([1, 2])('with withWatermarkAlignment waits even for a silent partition, on %i replicas', async (replicas) => {
    const { cluster, seen } = measured(
      { parallelism: 2 },
      { in: 2 },
      monotonous().withWatermarkAlignment('all', '10s'),
    );
    const everySecond = range(100).map((second) => ({ time: 1000 * second }));
    range(replicas).forEach(() => cluster.start());
    await cluster.clock.advance(3000);
    cluster.write('in', everySecond);
    cluster.write('other', everySecond);
    cluster.write('in', [{ time: 20_000 }], () => 1);
    await cluster.clock.advance(10_000);
    expect(seen.count).toBe(1 + 2 * 32); // up to the first that is over 10 s ahead
    expect(said(cluster, /held back .* by topic "in", partition 1, .* Later records/)).toHaveLength(1);
    cluster.write('in', [{ time: 200_000 }], () => 1);
    await cluster.catchUp();
    expect(seen.count).toBe(202);
  });
});
