// Jobs whose output was recorded from Flink. `read(input, bound)` gives an input's rows, with watermarks if there is a bound.
import { readFileSync } from 'node:fs';
import {
  ContinuousEventTimeTrigger,
  CountEvictor,
  CountTrigger,
  DeltaTrigger,
  EventTimeSessionWindows,
  GlobalWindows,
  ListStateDescriptor,
  MapStateDescriptor,
  OutputTag,
  PurgingTrigger,
  SlidingEventTimeWindows,
  TimeEvictor,
  TumblingEventTimeWindows,
  ValueStateDescriptor,
  WatermarkStrategy,
} from 'millrace';
import { asText, expectSameRows } from '../support/rows';
import { dataFile, flinkRows, readData, WIKI_FILE } from '../support/shared-data';

const HOUR_MS = 3_600_000;
const loaded = new Map();
const LOADERS = {
  alice: () =>
    readFileSync(dataFile('alice29.txt'), 'latin1')
      .split('\r\n')
      .map((line) => ({ line })),
  edits: () =>
    readData(WIKI_FILE).map(({ time, user, delta, channel }) => ({
      time: Date.parse(time),
      id: user,
      value: delta,
      channel,
    })),
  flights: () =>
    readData('nyc-flights-2013-01.ndjson.gz').map(
      ({ scheduled, carrier, flight, depDelayMin, origin, distanceMiles }) => ({
        ...{ time: Date.parse(scheduled), id: carrier + flight, value: depDelayMin },
        ...{ carrier, origin, distanceMiles },
      }),
    ),
  weather: () =>
    readData('nyc-weather-2013-01.ndjson.gz').map(({ time, tempF, origin }) => ({
      time: Date.parse(time),
      id: time,
      value: Math.round(tempF),
      origin,
    })),
  quakes: () =>
    readData('usgs-earthquakes-2018-02.ndjson.gz').map(({ time, id, mag, net }) => ({
      time,
      id,
      value: Math.round(mag * 100),
      net,
    })),
};

export const INPUTS = Object.keys(LOADERS);
export const rowsOf = (input) => loaded.get(input) ?? loaded.set(input, LOADERS[input]()).get(input);
export const strategyFor = (bound) =>
  bound === undefined
    ? WatermarkStrategy.noWatermarks()
    : WatermarkStrategy.forBoundedOutOfOrderness(bound).withTimestampAssigner(({ time }) => time);

const tumbling = TumblingEventTimeWindows.of;
const sliding = SlidingEventTimeWindows.of;
const late = new OutputTag('late');
const sumOf = (events) => events.reduce((sum, { value }) => sum + value, 0);
const blockEnd = (time, size) => (Math.floor(time / size) + 1) * size;
const triples = (events, key) => events.map((event) => [event[key], event.id, event.value]).keyBy(0);
const stamped = (rows) => rows.process((row, ctx, out) => out.collect([...row, ctx.timestamp]));

const totals = (windows) =>
  windows.aggregate(
    {
      createAccumulator: () => [0, 0],
      add: ({ value }, [count, sum]) => [count + 1, sum + value],
      merge: (a, b) => [a[0] + b[0], a[1] + b[1]],
      getResult: (result) => result,
    },
    (key, { start, end }, result) => [key, start, end, ...result],
  );

const contents = (windows) =>
  windows.apply((key, { start, end }, all) => [
    [key, ...(end === Infinity ? [] : [start, end]), all.length, sumOf(all), all[0].id, all.at(-1).id],
  ]);

function withLate(shape, windows) {
  const rows = shape(windows.sideOutputLateData(late));
  return rows.union(rows.getSideOutput(late).map(({ id, time }) => ['late', id, time]));
}

const delaysNearWeather = (read) =>
  read('flights', '24h')
    .filter(({ value }) => value >= 60)
    .keyBy('origin')
    .intervalJoin(read('weather', '24h').keyBy('origin'))
    .between('-1h', '30m');
const pairs = (join) =>
  stamped(join.process((flight, weather) => [[flight.origin, flight.id, flight.time, weather.time]]));
const flightsAndWeather = (method, read) =>
  read('flights', '24h')[method](read('weather', '24h')).where('origin').equalTo('origin').window(tumbling('1h'));

const counts = new MapStateDescriptor('counts');
const temperatures = new MapStateDescriptor('temperatures');
const pending = new ValueStateDescriptor('due-and-count');
const ids = new ListStateDescriptor('ids');

function countUnder(due, ctx) {
  ctx.getState(counts).put(due, (ctx.getState(counts).get(due) ?? 0) + 1);
  ctx.timerService.registerEventTimeTimer(due);
}

/** Flink's rows are in the order of emission, which holds within a key. */
const ORDERED = {
  'word-count': (read) =>
    read('alice')
      .flatMap(({ line }) => line.toLowerCase().match(/[a-z]+/g) ?? [])
      .map((word) => [word, 1])
      .keyBy(0)
      .sum(1),
  'rolling-reduce': (read) => triples(read('quakes'), 'net').reduce((a, b) => [a[0], b[1], b[2] - a[2]]),
  'rolling-sum': (read) => triples(read('weather'), 'origin').sum(2),
  'rolling-min': (read) => triples(read('weather'), 'origin').min(2),
  'rolling-max': (read) => triples(read('weather'), 'origin').max(2),
  'rolling-min-by': (read) => triples(read('weather'), 'origin').minBy(2),
  'rolling-max-by': (read) => triples(read('weather'), 'origin').maxBy(2),
  'window-all': (read) =>
    read('edits', 0)
      .windowAll(tumbling('10m'))
      .apply(({ start }, all) => [[start, all.length, new Set(all.map(({ id }) => id)).size]]),
  'count-tumbling': (read) => triples(read('flights'), 'carrier').countWindow(50).sum(2),
  'count-sliding': (read) => contents(read('quakes').keyBy('net').countWindow(10, 3)),
  'count-trigger': (read) =>
    contents(read('flights', '30m').keyBy('origin').window(tumbling('6h')).trigger(CountTrigger.of(25))),
  'purging-trigger': (read) =>
    contents(
      read('flights', '30m')
        .keyBy('origin')
        .window(tumbling('6h'))
        .trigger(PurgingTrigger.of(CountTrigger.of(25))),
    ),
  'delta-trigger': (read) =>
    contents(
      read('weather')
        .keyBy('origin')
        .window(GlobalWindows.create())
        .trigger(DeltaTrigger.of(5, (old, next) => Math.abs(next.value - old.value))),
    ),
  'two-windows': (read) =>
    triples(read('edits', 0), 'channel')
      .window(tumbling('5m'))
      .sum(2)
      .windowAll(tumbling('5m'))
      .reduce(
        (a, b) => (a[2] > b[2] || (a[2] === b[2] && a[0] < b[0]) ? a : b),
        ({ start }, [channel, , sum]) => [start, channel, sum],
      ),
};

const UNORDERED = {
  'wiki-bytes-per-user': (read) => totals(read('edits', '5s').keyBy('id').timeWindow('5s')).project(0, 1, 4),
  'tumbling-offset': (read) => stamped(totals(read('flights', '24h').keyBy('carrier').window(tumbling('24h', '5h')))),
  'tumbling-late': (read) => withLate(contents, read('flights', '15m').keyBy('origin').window(tumbling('1h'))),
  sliding: (read) => totals(read('edits', 0).keyBy('channel').window(sliding('1h', '15m'))),
  'sliding-uneven': (read) => withLate(totals, read('flights', '10m').keyBy('origin').window(sliding('100m', '45m'))),
  'sliding-gaps': (read) => withLate(totals, read('flights', '1h').keyBy('origin').window(sliding('20m', '1h'))),
  'session-fixed': (read) =>
    totals(read('flights', '24h').keyBy('carrier').window(EventTimeSessionWindows.withGap('30m'))),
  'session-dynamic': (read) =>
    withLate(
      totals,
      read('flights', '15m')
        .keyBy('carrier')
        .window(EventTimeSessionWindows.withDynamicGap(({ distanceMiles }) => 1000 * distanceMiles)),
    ),
  'session-lateness': (read) =>
    withLate(
      totals,
      read('flights', '10m').keyBy('carrier').window(EventTimeSessionWindows.withGap('20m')).allowedLateness('1h'),
    ),
  'lateness-flights': (read) =>
    withLate(totals, read('flights', '10m').keyBy('origin').window(tumbling('1h')).allowedLateness('1h')),
  'lateness-quakes': (read) =>
    withLate(contents, read('quakes', '1h').keyBy('net').window(sliding('6h', '3h')).allowedLateness('24h')),
  'continuous-trigger': (read) =>
    stamped(
      totals(
        read('flights', '30m').keyBy('origin').window(tumbling('6h')).trigger(ContinuousEventTimeTrigger.of('1h')),
      ),
    ),
  'count-evictor': (read) =>
    contents(read('flights', '24h').keyBy('origin').window(tumbling('3h')).evictor(CountEvictor.of(5))),
  'time-evictor': (read) =>
    contents(read('flights', '24h').keyBy('origin').window(tumbling('3h')).evictor(TimeEvictor.of('30m'))),
  'window-join': (read) =>
    stamped(flightsAndWeather('join', read).apply((flight, weather) => [flight.origin, flight.id, weather.value])),
  'co-group': (read) =>
    stamped(
      flightsAndWeather('coGroup', read).apply((flights, weather, origin) => [
        [origin, flights.length, sumOf(flights), weather.length, sumOf(weather)],
      ]),
    ),
  'interval-inclusive': (read) => pairs(delaysNearWeather(read)),
  'interval-exclusive': (read) => pairs(delaysNearWeather(read).lowerBoundExclusive().upperBoundExclusive()),
  union(read) {
    const flights = read('flights', '24h');
    return totals(flights.union(flights, read('weather', '24h')).keyBy('origin').window(tumbling('6h')));
  },
  'co-process': (read) =>
    read('flights', '24h')
      .connect(read('weather', '24h'))
      .keyBy('origin', 'origin')
      .process({
        processElement1: (_flight, ctx) => countUnder(blockEnd(ctx.timestamp, HOUR_MS), ctx),
        processElement2({ value }, ctx) {
          ctx.getState(temperatures).put(blockEnd(ctx.timestamp, HOUR_MS), value);
          ctx.timerService.registerEventTimeTimer(blockEnd(ctx.timestamp, HOUR_MS));
        },
        onTimer: (due, ctx, out) =>
          out.collect([
            ctx.key,
            due,
            ctx.getState(counts).get(due) ?? 0,
            ctx.getState(temperatures).get(due) ?? 'none',
          ]),
      }),
  'timers-value': (read) =>
    stamped(
      read('flights', '10m')
        .keyBy('carrier')
        .process({
          processElement(_flight, ctx) {
            const [oldDue, count] = ctx.getState(pending).value() ?? [undefined, 0];
            if (oldDue !== undefined) ctx.timerService.deleteEventTimeTimer(oldDue);
            ctx.timerService.registerEventTimeTimer(ctx.timestamp + 0.75 * HOUR_MS);
            ctx.getState(pending).update([ctx.timestamp + 0.75 * HOUR_MS, count + 1]);
          },
          onTimer(due, ctx, out) {
            out.collect([ctx.key, due, ctx.getState(pending).value()[1]]);
            ctx.getState(pending).clear();
          },
        }),
    ),
  'timers-list-map': (read) =>
    read('quakes', '1h')
      .keyBy('net')
      .process({
        processElement({ id }, ctx) {
          ctx.getState(ids).add(id);
          countUnder(blockEnd(ctx.timestamp, 6 * HOUR_MS), ctx);
        },
        onTimer(due, ctx, out) {
          out.collect([
            ctx.key,
            due,
            ctx.getState(counts).get(due),
            ctx.getState(counts).keys().length,
            ctx.getState(ids).get().join(' '),
          ]);
          ctx.getState(counts).remove(due);
          ctx.getState(ids).clear();
        },
      }),
  'side-outputs'(read) {
    const [delayed, behind] = [new OutputTag('delayed'), new OutputTag('behind')];
    const early = read('flights', '2h').process(({ id, value, time }, ctx, out) => {
      if (value <= -15) out.collect(['early', id, value]);
      if (value >= 180) ctx.output(delayed, ['delayed', id, value]);
      if (time <= ctx.timerService.currentWatermark())
        ctx.output(behind, ['behind', id, ctx.timerService.currentWatermark()]);
    });
    return stamped(early.union(early.getSideOutput(delayed), early.getSideOutput(behind)));
  },
};

export const CASES = Object.entries({ ...ORDERED, ...UNORDERED });

export function expectFlinksRows(name, rows) {
  const expected = flinkRows(name);
  expectSameRows(asText(rows), expected);
  if (!(name in ORDERED)) return;
  // Rows of a window over the whole stream begin with its start, and are all in one order.
  const byKey = (lines) =>
    lines.toSorted((a, b) =>
      String(JSON.parse(a)[0])
        .replace(/^\d+$/, '')
        .localeCompare(String(JSON.parse(b)[0]).replace(/^\d+$/, '')),
    );
  expect(byKey(asText(rows)).join('\n') === byKey(expected).join('\n')).toBe(true);
}
