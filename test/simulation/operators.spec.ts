// Operators that hold work in hand, or depend on the wall clock or on placement.
import { json, kafkaSink, kafkaSource, ProcessingTimeSessionWindows, ValueStateDescriptor } from 'millrace';
import { byTime } from '../support/local';
import { clusterFor } from './engine/scenario';

const source = (env, options, strategy) =>
  env.fromSource(kafkaSource({ topic: 'in', format: json(), ...options }), strategy);
const sink = (topic = 'out') => kafkaSink({ topic, format: json() });

describe('processing time', () => {
  it('fires a timer once that fell due while the job was down', async () => {
    const cluster = clusterFor((env) =>
      source(env)
        .keyBy(String)
        .process({
          processElement: (_, { timerService }) =>
            timerService.registerProcessingTimeTimer(timerService.currentProcessingTime() + 5000),
          onTimer: (_, ctx, out) => out.collect([ctx.key, ctx.timeDomain]),
        })
        .sinkTo(sink()),
    );
    cluster.write('in', ['k']);
    const first = cluster.start();
    await cluster.catchUp();
    first.kill();
    await cluster.clock.advance(10_000);
    expect(cluster.read('out')).toEqual([]);
    cluster.start();
    await cluster.clock.advance(20_000);
    expect(cluster.read('out')).toEqual([['k', 'processing-time']]);
  });

  it.each([
    ['a tumbling window', (keyed) => keyed.timeWindow('5s'), [3, 4]],
    ['a sliding window', (keyed) => keyed.timeWindow('10s', '5s'), [3, 7, 4]],
    ['a session', (keyed) => keyed.window(ProcessingTimeSessionWindows.withGap('3s')), [3, 4]],
  ])('closes %s with no further input', async (_, window, sums) => {
    const cluster = clusterFor((env) =>
      window(source(env).keyBy(() => 0))
        .sum()
        .sinkTo(sink()),
    );
    cluster.start();
    for (const [n, pauseMs] of [
      [1, 2000],
      [2, 4000],
      [4, 20_000],
    ]) {
      cluster.write('in', [n]);
      await cluster.clock.advance(pauseMs);
    }
    expect(cluster.read('out')).toEqual(sums);
  });

  it('expires state, and removes it from the changelog although its key never comes again', async () => {
    const count = new ValueStateDescriptor('count', { ttl: '10s' });
    const counting = (_, ctx, out) => (
      ctx.getState(count).update((ctx.getState(count).value() ?? 0) + 1),
      out.collect(ctx.getState(count).value())
    );
    const cluster = clusterFor((env) => source(env).keyBy(String).process(counting).sinkTo(sink()));
    cluster.start();
    for (const pauseMs of [8000, 8000, 11_000, 11_000]) {
      cluster.write('in', ['k']);
      await cluster.clock.advance(pauseMs);
    }
    expect(cluster.read('out')).toEqual([1, 2, 3, 1]);
    cluster.broker.partition({ topic: 'job.changelog', partition: 0 }).compact();
    expect(cluster.kafka.read('job.changelog').filter(({ value }) => value)).toHaveLength(1); // the barrier
  });

  it('lets a periodic watermark out with no further input', async () => {
    const cluster = clusterFor((env) =>
      source(env.setAutoWatermarkInterval('1s'), {}, byTime()).keyBy(0).timeWindow(10).sum(1).sinkTo(sink()),
    );
    cluster.start();
    await cluster.clock.advance(200);
    cluster.write('in', [
      ['k', 1],
      ['k', 20],
      ['k', 2],
    ]);
    await cluster.clock.advance(2000);
    expect(cluster.read('out')).toEqual([['k', 3]]);
  });
});

describe('a slot sharing group', () => {
  it('runs only on a replica that hosts it, and waits while there is none', async () => {
    const ran = new Set();
    const cluster = clusterFor(
      (env) => {
        const note =
          (operator, replica = cluster.processes.length) =>
          (n) => (ran.add(`${operator} on ${replica}`), n);
        source(env).map(note('light')).map(note('heavy')).slotSharingGroup('heavy').map(note('after')).sinkTo(sink());
      },
      { parallelism: 2 },
    );
    cluster.write('in', [1, 2]);
    cluster.start({ groups: ['default'] });
    await cluster.clock.advance(3000);
    expect([
      cluster.read('out'),
      cluster.lines.some((line) => /No replica hosts the slot sharing group "heavy"/.test(line)),
    ]).toEqual([[], true]);
    cluster.start({ groups: ['heavy'] });
    await cluster.catchUp();
    expect([cluster.read('out'), [...ran]]).toEqual([
      [1, 2],
      ['light on 1', 'heavy on 2', 'after on 2'],
    ]);
  });
});

describe('a buffer timeout, with checkpoints a minute apart', () => {
  /** What has got past the shuffle, and what has been committed, a second after an element came. */
  async function afterASecond(configure) {
    const passed = [];
    const cluster = clusterFor(
      (env) =>
        configure(env, source(env).map(Number))
          .rebalance()
          .map((n) => (passed.push(n), n))
          .sinkTo(sink()),
      { checkpointIntervalMs: 60_000 },
    );
    cluster.start();
    await cluster.catchUp();
    cluster.write('in', [1]);
    await cluster.clock.advance(1000);
    return [passed, cluster.read('out')];
  }

  it('is not needed within a replica', async () => expect(await afterASecond((_, s) => s)).toEqual([[1], []]));
  it('of an operator brings the checkpoint forward', async () =>
    expect(await afterASecond((_, s) => s.setBufferTimeout(500))).toEqual([[1], [1]]));
  it('of the environment does too', async () =>
    expect(await afterASecond((env, s) => (env.setBufferTimeout(0), s))).toEqual([[1], [1]]));
  it('is waited out', async () => expect(await afterASecond((_, s) => s.setBufferTimeout('5s'))).toEqual([[1], []]));
  it('of -1 keeps even a local buffer', async () =>
    expect(await afterASecond((_, s) => s.setBufferTimeout(-1))).toEqual([[], []]));
});
