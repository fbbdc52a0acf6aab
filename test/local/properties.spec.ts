// Random input against plain batch calculations, which share no code with the engine.
import { EventTimeSessionWindows, OutputTag, SlidingEventTimeWindows, ValueStateDescriptor } from 'millrace';
import { local, range, timed } from '../support/local';
import { seeded } from '../support/random';
import { asText, expectSameRows } from '../support/rows';

const DISORDER = 40;

describe.each(range(24))('with seed %i', (seed) => {
  const random = seeded(seed);
  const options = { parallelism: [1, 2, 5][seed % 3], stateCacheSize: random.pick(['256mb', '20kb']) };
  const keyCount = random.pick([1, 4, 30]);
  // [key, time, id], before and after 1970.
  const events = () => random.list(300, (id) => [random.below(keyCount), 3 * id - 400 + random.below(DISORDER), id]);
  const [lefts, rights] = [events(), events()];
  const keyed = (env, elements, bound = DISORDER) => timed(env, elements, bound).keyBy(0);
  const byKey = (elements) => range(keyCount).map((key) => [key, elements.filter(([own]) => own === key)]);
  const idsOf = (elements) => elements.map(([, , id]) => id);
  const check = async (stream, expected) => expectSameRows(asText(await stream.executeAndCollect()), asText(expected));

  it('sliding windows hold the elements that came before they closed', async () => {
    const [size, slide, bound] = [1 + random.below(60), 1 + random.below(40), random.below(DISORDER)];
    const windows = new Map();
    let latest = -Infinity;
    for (const [key, time, id] of lefts) {
      for (let start = Math.floor(time / slide) * slide; start + size > time; start -= slide) {
        if (start + size > latest - bound)
          windows.set(`${key} ${start}`, [...(windows.get(`${key} ${start}`) ?? []), id]);
      }
      latest = Math.max(latest, time);
    }
    const stream = keyed(local(options), lefts, bound).window(SlidingEventTimeWindows.of(size, slide));
    await check(
      stream.apply((key, { start }, all) => [[`${key} ${start}`, idsOf(all)]]),
      [...windows],
    );
  });

  it('windows that combine and share their panes give the same rows, at the same times, and the same late ones', async () => {
    const slide = 1 + random.below(20);
    const windows = SlidingEventTimeWindows.of(
      slide + random.pick([0, 1, random.below(40)]),
      slide,
      random.below(slide),
    );
    const bound = random.below(DISORDER / 4);
    const late = new OutputTag('late');
    const run = (isCommutative) => {
      const windowed = keyed(local(options), lefts, bound).window(windows);
      const rows = (seed % 4 === 0 ? windowed.sideOutputLateData(late) : windowed).aggregate(
        {
          isCommutative,
          createAccumulator: () => new Set(),
          add: ([, , id], ids) => ids.add(id),
          merge: (a, b) => (b.forEach((id) => a.add(id)), b.clear(), a),
          getResult: (ids) => [...ids].sort((a, b) => a - b),
        },
        (key, { start, end }, ids) => [key, start, end, ids],
      );
      return rows.process((row, ctx, out) => out.collect([ctx.timestamp, row])).union(rows.getSideOutput(late));
    };
    await check(run(true), await run(false).executeAndCollect());
  });

  it('sessions are the runs with no larger gap', async () => {
    const gap = 1 + random.below(30);
    const expected = byKey(lefts).flatMap(([key, own]) => {
      const runs = [];
      for (const event of own.toSorted((a, b) => a[1] - b[1])) {
        if (event[1] - (runs.at(-1)?.at(-1)[1] ?? -Infinity) > gap) runs.push([]);
        runs.at(-1).push(event);
      }
      return runs.map((run) => [key, run[0][1], run.at(-1)[1] + gap, idsOf(run).sort((a, b) => a - b)]);
    });
    const sessions = keyed(local(options), lefts, DISORDER + 1).window(EventTimeSessionWindows.withGap(gap));
    await check(
      sessions.apply((key, { start, end }, all) => [[key, start, end, idsOf(all)]]),
      expected,
    );
  });

  it('a window join pairs what shares a key and a window', async () => {
    const size = 1 + random.below(30);
    const env = local(options);
    const joined = timed(env, lefts, DISORDER)
      .join(timed(env, rights, DISORDER))
      .where(0)
      .equalTo(0)
      .window(SlidingEventTimeWindows.of(size, size));
    const matches = (a, b) => a[0] === b[0] && Math.floor(a[1] / size) === Math.floor(b[1] / size);
    await check(
      joined.apply((a, b) => [a[2], b[2]]),
      lefts.flatMap((a) => rights.filter((b) => matches(a, b)).map((b) => [a[2], b[2]])),
    );
  });

  it('an interval join gives each pair, and each unmatched element that it keeps, once', async () => {
    const lower = random.below(30) - 20;
    const upper = lower + random.below(20);
    const [keepsLeft, keepsRight, isExclusive] = random.list(3, () => random.chance(0.5));
    const matches = (a, b) =>
      a[0] === b[0] && b[1] - a[1] >= lower && (isExclusive ? b[1] - a[1] < upper : b[1] - a[1] <= upper);
    const env = local(options);
    const join = keyed(env, lefts).intervalJoin(keyed(env, rights)).between(lower, upper);
    if (isExclusive) join.upperBoundExclusive();
    if (keepsLeft) join.leftOuter();
    if (keepsRight) join.rightOuter();
    await check(
      join.process((a, b) => [[a?.[2], b?.[2]]]),
      [
        ...lefts.flatMap((a) => rights.filter((b) => matches(a, b)).map((b) => [a[2], b[2]])),
        ...lefts.filter((a) => keepsLeft && !rights.some((b) => matches(a, b))).map((a) => [a[2], null]),
        ...rights.filter((b) => keepsRight && !lefts.some((a) => matches(a, b))).map((b) => [null, b[2]]),
      ],
    );
  });

  it("a key's timers fire once each, in the order of their times", async () => {
    const fired = new ValueStateDescriptor('fired');
    const timers = keyed(local(options), lefts).process({
      processElement: ([, time], ctx) => ctx.timerService.registerEventTimeTimer(time + 5),
      onTimer(time, ctx, out) {
        ctx.getState(fired).update((ctx.getState(fired).value() ?? 0) + 1);
        out.collect([ctx.key, time, ctx.getState(fired).value()]);
      },
    });
    const timesOf = (own) => [...new Set(own.map(([, time]) => time + 5))].sort((a, b) => a - b);
    await check(
      timers,
      byKey(lefts).flatMap(([key, own]) => timesOf(own).map((time, index) => [key, time, index + 1])),
    );
  });
});
