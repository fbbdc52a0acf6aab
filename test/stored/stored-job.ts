// A job with every kind of stored data, and what release 0.1 had stored for it halfway through its input.
// The fixture is never rewritten. A new format version gets one of its own, from `WRITE_FIXTURE=NAME npm test -- stored`.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { RecordWriter } from '@millrace/ports';
import {
  EventTimeSessionWindows,
  InMemoryKafka,
  json,
  kafkaSink,
  kafkaSource,
  ListStateDescriptor,
  MapStateDescriptor,
} from 'millrace';
import { byTime, range } from '../support/local';

export const FIXTURES = ['stored-v1'];
export const fixturePath = (name) => join(__dirname, '../fixtures', `${name}.json.gz`);
export const readFixture = (name) => JSON.parse(gunzipSync(readFileSync(fixturePath(name))).toString());

const KEYS = ['text', 'é', 7, true, [1, 'a']];
const [ids, last] = [
  new ListStateDescriptor('ids'),
  new MapStateDescriptor('last', { ttl: '1000d', clock: 'event-time' }),
];

export const EVENTS = range(200).map((id) => [KEYS[id % 5], 10 * id, id]);

/** While `gate` is shut, an element stays in `mapAsync`, and those behind it in its inbox. */
export function define(env, gate = () => undefined) {
  const events = env.fromSource(kafkaSource({ topic: 'in', format: json() }), byTime(5));
  const keyed = events.keyBy(0);
  const exotic = (id) => ({
    id,
    big: BigInt(id),
    at: new Date(id),
    set: new Set([id]),
    map: new Map([[id, undefined]]),
    bytes: Buffer.of(id),
    half: id / 2,
  });
  const rows = [
    keyed
      .fold([], (all, [, , id]) => [...all.slice(-1), exotic(id)])
      .map(([{ big, at, set, map, bytes, half }]) => ['fold', big, at, [...set], [...map], [...bytes], half]),
    keyed.timeWindow(700).fold(
      0,
      (sum, [, , id]) => sum + id,
      (key, { start }, sum) => ['window', key, start, sum],
    ),
    keyed
      .window(EventTimeSessionWindows.withGap(60))
      .apply((key, { end }, all) => [['session', key, end, all.map(([, , id]) => id)]]),
    keyed
      .intervalJoin(keyed)
      .between(50, 100)
      .leftOuter()
      .process((a, b) => [['join', a[2], b?.[2]]]),
    keyed.process({
      processElement([, time, id], ctx) {
        ctx.getState(ids).add(id);
        ctx.getState(last).put(id % 3, id);
        ctx.timerService.registerEventTimeTimer(time - (time % 900) + 899);
      },
      onTimer: (time, ctx, out) =>
        out.collect(['timer', ctx.key, time, ctx.getState(ids).get(), ctx.getState(last).entries()]),
    }),
    events.mapAsync(async ([, , id]) => (await gate(id), ['async', id]), { concurrency: 2 }),
  ];
  for (const stream of rows) stream.sinkTo(kafkaSink({ topic: 'out', format: json() }));
}

export const writeEvents = (kafka, events) =>
  kafka.write(
    'in',
    events.map((event) => ({ value: JSON.stringify(event) })),
  );
export const finishInput = (kafka, from) => writeEvents(kafka, [...EVENTS.slice(from), ['end', 1e6, 255]]);
export const outputOf = (kafka) => kafka.read('out').map(({ value }) => String(value));

export function dumpTopics(kafka) {
  const dump = ({ key, value, ...place }) => ({
    ...place,
    key: key?.toString('base64'),
    value: value?.toString('base64'),
  });
  return [...kafka.broker.topics].map(([topic, { config, partitions }]) => ({
    topic,
    config,
    ends: partitions.map(({ end }) => end),
    records: kafka.read(topic).map(dump),
  }));
}

/** Every record gets its old offset back. */
export function restoreTopics(topics) {
  const kafka = new InMemoryKafka();
  const bytesOf = (base64) => (base64 === undefined ? undefined : Buffer.from(base64, 'base64'));
  for (const { topic, config, ends, records } of topics) {
    kafka.broker.createTopic({ topic, partitions: ends.length, config });
    for (const { partition, offset, timestamp, key, value } of records) {
      const writer = new RecordWriter();
      writer.appendBytes(timestamp, bytesOf(key), bytesOf(value));
      Object.assign(kafka.broker.partition({ topic, partition }), { end: offset }).append(writer.take());
    }
    ends.forEach((end, partition) => (kafka.broker.partition({ topic, partition }).end = end));
  }
  return kafka;
}
