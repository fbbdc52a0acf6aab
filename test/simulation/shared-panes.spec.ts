import { SlidingEventTimeWindows, ValueStateDescriptor } from 'millrace';
import { local, range, timed } from '../support/local';
import { clusterFor, failureOf, letters, out, runOnce, source } from './engine/scenario';

const counting = (more = {}) => ({
  isCommutative: true,
  createAccumulator: () => 0,
  add: (_, count) => count + 1,
  merge: (a, b) => a + b,
  getResult: (count) => count,
  ...more,
});
const toRow = (_key, { start }, count) => [start, count];
const jobWith =
  (fn, windows = SlidingEventTimeWindows.of(20, 10)) =>
  (env) =>
    source(env)
      .keyBy(() => 'k')
      .window(windows)
      .aggregate(fn, toRow)
      .sinkTo(out());

describe('sliding windows with a commutative function', () => {
  const elements = range(200).map((time) => ['k', time]);
  const sliding = () => timed(local(), elements).keyBy(0).window(SlidingEventTimeWindows.of(100, 1));

  it.each([
    ['once', (windows) => windows, {}, 200],
    ['to each window without the promise', (windows) => windows, { isCommutative: undefined }, 20_000],
    ['to each window if they may fire again', (windows) => windows.allowedLateness(1), {}, 20_000],
  ])('add an element %s', async (_name, configure, more, calls) => {
    const add = jest.fn((_, count) => count + 1);
    const rows = await configure(sliding())
      .aggregate(counting({ add, ...more }), toRow)
      .executeAndCollect();
    expect(rows).toEqual(range(299).map((n) => [n - 99, Math.min(n + 1, 100, 299 - n)]));
    expect(add).toHaveBeenCalledTimes(calls);
  });

  it('give a process function state of the window and of the key', async () => {
    const seen = new ValueStateDescriptor('seen');
    const next = (access) => (
      access.getState(seen).update((access.getState(seen).value() ?? 0) + 1),
      access.getState(seen).value()
    );
    const rows = timed(local(), [
      ['k', 5],
      ['k', 15],
    ])
      .keyBy(0)
      .window(SlidingEventTimeWindows.of(20, 10))
      .aggregate(counting(), {
        process: (_key, ctx, [count], out) => out.collect([count, next(ctx.windowState), next(ctx.globalState)]),
      });
    expect(await rows.executeAndCollect()).toEqual([
      [1, 1, 1],
      [2, 1, 2],
      [1, 1, 3],
    ]);
  });

  it('need a merge', () => {
    expect(() => sliding().aggregate(counting({ merge: undefined }))).toThrow(
      /merge of an aggregate function with isCommutative/,
    );
  });

  it('lose only the element or the window that a function throws at', async () => {
    const refuse = () => {
      throw new Error('Refused');
    };
    const fn = counting({ add: ({ isBad }, count) => (isBad ? refuse() : count + 1), merge: refuse });
    const cluster = clusterFor(jobWith(fn), { deadLetterTopic: 'dead' });
    cluster.write('in', [{ time: 5 }, { time: 15 }, { time: 55, isBad: true }, { time: 100 }]);
    await runOnce(cluster);
    expect(cluster.read('out')).toEqual([
      [-10, 1],
      [10, 1],
    ]);
    expect(letters(cluster.kafka).map(({ value }) => JSON.parse(value))).toEqual(
      expect.arrayContaining([
        { time: 55, isBad: true },
        { key: 'k', window: { start: 0, end: 20 }, contents: [1, 1] },
      ]),
    );
  });

  it.each([
    ['takes the promise back', jobWith(counting({ isCommutative: false }))],
    ['changes the windows', jobWith(counting(), SlidingEventTimeWindows.of(30, 15))],
  ])('refuse an upgrade that %s, since their slices would be misread', async (_name, upgraded) => {
    const cluster = clusterFor(jobWith(counting()));
    cluster.write('in', [{ time: 5 }]);
    await runOnce(cluster);
    cluster.define = upgraded;
    expect((await failureOf(cluster)).message).toMatch(
      /cannot be upgraded.*slices shared by windows of 20 ms every 10 ms/,
    );
  });
});
