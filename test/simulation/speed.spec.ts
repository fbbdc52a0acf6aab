// What is there only for speed, on the simulated clock.
import { TumblingEventTimeWindows } from 'millrace';
import { range } from '../support/local';
import { clusterFor, out, said, source } from './engine/scenario';

const sums = (env) =>
  source(env)
    .keyBy('key')
    .reduce((before, { key }) => ({ key, count: before.count + 1 }))
    .sinkTo(out());
const ones = (keys) => keys.map((key) => ({ key, count: 1 }));

describe('a replica that is killed and started again', () => {
  async function downtimeMs(before, after) {
    const cluster = clusterFor(sums, { sessionTimeoutMs: 30_000 });
    const first = cluster.start(before);
    cluster.write('in', ones(['a']));
    await cluster.catchUp();
    first.kill();
    const killedAtMs = cluster.clock.elapsedMs();
    cluster.write('in', ones(['a']));
    cluster.start(after);
    await cluster.catchUp();
    expect(cluster.read('out').map(({ count }) => count)).toEqual([1, 2]);
    return cluster.clock.elapsedMs() - killedAtMs;
  }

  it('resumes at once under the same replicaId', async () => {
    expect(await downtimeMs({ replicaId: 'pod' }, { replicaId: 'pod' })).toBeLessThan(1000);
  });

  it('waits for the session under another', async () => {
    expect(await downtimeMs({ replicaId: 'pod' }, { replicaId: 'other' })).toBeGreaterThan(29_000);
  });
});

describe('checkpoints that take longer than their interval', () => {
  /** Each commit takes 300 ms. Returns the median time from the end of one to the end of the next. */
  async function usualGapMs(feed) {
    const define = (env, process) =>
      source(env)
        .map((row) => ((process.busyMs += 0.5), row))
        .sinkTo(out());
    const cluster = clusterFor(define);
    const times = [];
    cluster.latencyMs = (method) => (method === 'commit' ? 150 : 1);
    cluster.onStep = (when, method, { busyMs }) =>
      when === 'after' && method === 'commit' && times.push(cluster.clock.elapsedMs() + busyMs);
    cluster.start();
    await cluster.catchUp();
    times.length = 0;
    await feed(cluster);
    await cluster.catchUp();
    const gaps = times.slice(1, -1).map((time, index) => time - times[index]);
    expect(gaps.length).toBeGreaterThan(1);
    return gaps.sort((a, b) => a - b)[gaps.length >> 1];
  }

  it('leave time for records while there is a backlog', async () => {
    expect(
      await usualGapMs((cluster) =>
        cluster.write(
          'in',
          range(50_000).map((key) => ({ key })),
        ),
      ),
    ).toBeGreaterThan(900);
  });

  it('follow each other at once while there is none', async () => {
    async function trickle(cluster) {
      for (const key of range(100)) {
        cluster.write('in', [{ key }]);
        await cluster.clock.advance(30);
      }
    }
    expect(await usualGapMs(trickle)).toBeLessThan(400);
  });
});

it('gives the event loop turns during a large cut, and loses nothing if it is killed in one', async () => {
  const cluster = clusterFor(sums, { checkpointIntervalMs: 60_000 });
  const keys = range(40_000);
  const first = cluster.start();
  await cluster.catchUp();
  cluster.write('in', ones(keys));
  await cluster.clock.advance(30_000);
  cluster.msPerReading = 4;
  let isWriting = false;
  cluster.onRequest = ({ method, args: [place] }) => {
    if (method === 'produce' && place.topic === 'job.changelog') isWriting = true;
  };
  await cluster.runUntil('changes are being written', () => isWriting, 300_000, 1);
  expect(first.replica.worker.checkpointing).toBe('preparing');
  first.kill();
  cluster.msPerReading = 0;
  cluster.write('in', ones(keys));
  cluster.start();
  await cluster.catchUp();
  expect(cluster.read('out').map(({ count }) => count)).toEqual([...keys.map(() => 1), ...keys.map(() => 2)]);
  expect(said(cluster, /Going back/)).toEqual([]);
});

describe('a trickle of input', () => {
  async function run(finish) {
    const cluster = clusterFor((env) => finish(source(env)));
    const [delaysMs, sentAtMs] = [[], []];
    let fetches = 0;
    cluster.onRequest = ({ method, args: [from] }) => method === 'read' && from.topic === 'in' && fetches++;
    cluster.start();
    await cluster.catchUp();
    for (const key of range(400)) {
      sentAtMs.push(cluster.clock.elapsedMs());
      cluster.write('in', [{ key }]);
      await cluster.clock.advance(5);
      for (const row of cluster.read('out').slice(delaysMs.length))
        delaysMs.push(cluster.clock.elapsedMs() - sentAtMs[row.key]);
    }
    return { fetches, longestMs: Math.max(...delaysMs) };
  }

  it('is fetched less often if only Kafka sees the results, which come no later', async () => {
    const lulled = await run((rows) => rows.sinkTo(out()));
    const eager = await run((rows) => (rows.sinkTo(out()), rows.addSink(() => {})));
    expect(lulled.fetches).toBeLessThan(eager.fetches / 2);
    expect(lulled.longestMs).toBeLessThanOrEqual(eager.longestMs);
  });
});

describe('no shuffle record outgrows its topic', () => {
  async function onTwoReplicas(define, parallelism, input) {
    const cluster = clusterFor(define, { parallelism });
    const processes = [cluster.start(), cluster.start()];
    await cluster.clock.advance(2500);
    cluster.write('in', input);
    await cluster.runUntil('all is out', () => processes.some(({ error }) => error) || cluster.read('out').length > 0);
    await cluster.clock.advance(1000);
    expect(processes.map(({ error }) => error)).toEqual([undefined, undefined]);
    return cluster.read('out');
  }

  it('with a hot key among many channels', async () => {
    const define = (env) =>
      source(env)
        .flatMap(({ key }) =>
          [...range(1900).map(() => 1000), 7e6, 0].map((length) => ({ key, text: 'x'.repeat(length) })),
        )
        .keyBy('key')
        .flatMap(({ key, text }) => (text === '' ? [key] : []))
        .sinkTo(out());
    const keys = ['a', 'b', 'c', 'd'];
    expect(
      (
        await onTwoReplicas(
          define,
          256,
          keys.map((key) => ({ key })),
        )
      ).sort(),
    ).toEqual(keys);
  });

  it('with large accumulators that were combined', async () => {
    const sketch = {
      isCommutative: true,
      createAccumulator: () => new Uint8Array(16_384),
      add: (_, bytes) => (bytes[0]++, bytes),
      merge: (a, b) => ((a[0] += b[0]), a),
      getResult: (bytes) => bytes[0],
    };
    const define = (env) =>
      source(env).keyBy('key').window(TumblingEventTimeWindows.of(10)).aggregate(sketch).sinkTo(out());
    const input = [...range(1500).map((key) => ({ key, time: 5 })), { key: 0, time: 100 }];
    expect(await onTwoReplicas(define, 2, input)).toEqual(range(1500).map(() => 1));
  });
});

it.each([
  [true, 500, 600],
  [false, 100, 200],
])('with isCommutative: %s, checkpoints under a backlog are %i to %i ms apart', async (isCommutative, least, most) => {
  const counting = { createAccumulator: () => 0, add: (_, n) => n + 1, merge: (a, b) => a + b, getResult: (n) => n };
  const cluster = clusterFor((env, process) =>
    source(env)
      .map((row) => ((process.busyMs += 0.1), row))
      .keyBy('key')
      .window(TumblingEventTimeWindows.of(1000))
      .aggregate({ ...counting, isCommutative })
      .sinkTo(out()),
  );
  const times = [];
  cluster.onStep = (when, method, { busyMs }) =>
    when === 'after' && method === 'commit' && times.push(cluster.clock.elapsedMs() + busyMs);
  cluster.write('in', ones(range(40_000).map((n) => n % 10)));
  cluster.start();
  await cluster.catchUp();
  const gaps = times.slice(1).map((time, index) => time - times[index]);
  const usualMs = gaps.sort((a, b) => a - b)[gaps.length >> 1];
  expect(usualMs).toBeGreaterThan(least - 10);
  expect(usualMs).toBeLessThan(most);
});
