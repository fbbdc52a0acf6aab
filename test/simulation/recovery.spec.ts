import { json, kafkaSink, kafkaSource, TumblingEventTimeWindows, WatermarkStrategy } from 'millrace';
import { seeded } from '../support/random';
import { asText, expectSameRows } from '../support/rows';
import { runWithFaults, seeds, unexpectedErrors } from './faults';
import { SimulatedCluster } from './simulated-cluster';

const sink = (topic) => kafkaSink({ topic, format: json(), key: (row) => String(row.key) });

/** A running count, and two windows in a row, so two shuffles. */
function define(env) {
  const events = env.fromSource(
    kafkaSource({ topic: 'in', format: json() }),
    WatermarkStrategy.forBoundedOutOfOrderness(50).withTimestampAssigner(({ time }) => time),
  );
  events
    .map(({ key, id }) => ({ key, id, count: 1 }))
    .keyBy('key')
    .reduce((before, next) => ({ ...next, count: before.count + 1 }))
    .sinkTo(sink('counts'));
  events
    .keyBy('key')
    .window(TumblingEventTimeWindows.of(100))
    .reduce(
      (a, b) => ({ value: a.value + b.value }),
      (key, { start }, { value }) => ({ key: key % 7, start, value }),
    )
    .keyBy('key')
    .window(TumblingEventTimeWindows.of(300))
    .aggregate(
      {
        createAccumulator: () => [0, 0],
        add: ({ value }, [count, sum]) => [count + 1, sum + value],
        getResult: (totals) => totals,
      },
      (key, { start }, [count, sum]) => ({ key, start, count, sum }),
    )
    .sinkTo(sink('windows'));
}

function expectedWindows(events) {
  const rows = new Map();
  for (const { key, time, value } of events) {
    const start = time - (time % 300);
    const row = rows.get(`${key % 7} ${start}`) ?? { key: key % 7, start, inner: new Set(), sum: 0 };
    row.inner.add(`${key} ${Math.floor(time / 100)}`);
    row.sum += value;
    rows.set(`${key % 7} ${start}`, row);
  }
  return [...rows.values()].map(({ key, start, inner, sum }) => ({ key, start, count: inner.size, sum }));
}

describe('replicas that are killed, frozen, added and stopped, with lost messages and a store that is flushed', () => {
  it.each(seeds(60))('lose and repeat nothing with seed %i', async (seed) => {
    const random = seeded(seed);
    const partitions = 1 + random.below(4);
    const settings = { parallelism: 1 + random.below(5), stateCacheBytes: random.pick([2000, 30_000, 2 ** 28]) };
    const cluster = new SimulatedCluster(define, settings);
    cluster.kafka.createTopic('in', { partitions }).createTopic('counts', { partitions: 2 }).createTopic('windows');
    const keys = random.pick([3, 40, 400]);
    const events = random.list(1000, (id) => ({
      id,
      key: random.below(keys),
      time: 2 * id + random.below(50),
      value: random.below(100),
      partition: random.below(partitions),
    }));

    await runWithFaults(cluster, random, 20, (round) =>
      cluster.write('in', events.slice(50 * round, 50 * round + 50), ({ partition }) => partition),
    );
    cluster.write(
      'in',
      random.list(partitions, () => ({ key: -1, time: 1e6, value: 0 })),
      (_, partition) => partition,
    );
    await cluster.catchUp();

    expect(unexpectedErrors(cluster)).toEqual([]);
    expectSameRows(asText(cluster.read('windows')), asText(expectedWindows(events)));
    const counts = cluster.read('counts').filter(({ key }) => key >= 0);
    expectSameRows(asText(counts.map(({ id }) => id)), asText(events.map(({ id }) => id)));
    // Each key counts up without a gap, and sees each partition's records in their order.
    const seen = new Map();
    const outOfOrder = counts.filter(({ key, id, count }) => {
      const channel = `${key} ${events[id].partition}`;
      const isWrong = count !== (seen.get(key) ?? 0) + 1 || id <= (seen.get(channel) ?? -1);
      seen.set(key, count).set(channel, id);
      return isWrong;
    });
    expect(outOfOrder).toEqual([]);
  });
});
