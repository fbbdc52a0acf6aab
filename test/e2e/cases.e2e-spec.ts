// What test/cases and test/local show in memory, where a real broker or Redis could differ.
import {
  EventTimeSessionWindows,
  json,
  kafkaRecordSource,
  kafkaSink,
  kafkaSource,
  text,
  TumblingEventTimeWindows,
} from 'millrace';
import { countPerWindow, monotonous } from '../simulation/engine/scenario';
import { cluster } from '../support/cluster';
import { range } from '../support/local';
import { recordingLogger } from '../support/rows';
import { until, useServices } from '../support/services';

const services = useServices();
const newTopic = (...settings) => services.createTopic(services.unique('topic'), ...settings);
const asValues = (events, partition) => events.map((event) => ({ value: JSON.stringify(event), partition }));

async function readRecords(topic) {
  await until('the last commit shows', async () => !(await services.hasOpenTransaction(topic)));
  const format = { decode: (bytes) => bytes.toString('latin1'), encode: Buffer.from };
  return cluster()
    .fromSource(kafkaRecordSource({ topic, format, bounded: true }))
    .executeAndCollect(services.unique('reader'));
}

it('writes a dead letter, in a form that fits, for each record that cannot be read, handled or written', async () => {
  const small = { 'max.message.bytes': '20000' };
  const [input, output, deadLetterTopic] = await Promise.all([
    newTopic(),
    newTopic(1, { ...small, 'message.timestamp.after.max.ms': '3600000' }),
    newTopic(1, small),
  ]);
  const values = ['"good"', Buffer.of(0xff, 0x7b), '"throws"', JSON.stringify('x'.repeat(30_000)), '"ahead"', '"last"'];
  await services.send(
    input,
    values.map((value) => ({ key: 'k', value, headers: { trace: 't' } })),
  );

  const env = cluster({ deadLetterTopic });
  env
    .fromSource(kafkaSource({ topic: input, format: json(), bounded: true }))
    .keyBy(() => 0)
    .map((word) => (word === 'throws' ? word.nothing.there : word))
    .sinkTo(
      kafkaSink({
        topic: () => output,
        format: text(),
        timestamp: (word) => Date.now() + (word === 'ahead' ? 864e5 : 0),
      }),
    );
  await env.execute(services.unique('job'));

  expect((await readRecords(output)).map(({ value }) => value)).toEqual(['good', 'last']);
  const letters = (await readRecords(deadLetterTopic)).map(({ key, value, headers }) => [
    key,
    value.slice(0, 8),
    ...['trace', 'millrace.offset', 'millrace.truncated'].map((name) => headers[name]?.toString()),
  ]);
  expect(letters).toEqual([
    ['k', '\xff{', 't', '1', undefined],
    ['k', '"throws"', 't', '2', undefined],
    ['k', '"xxxxxxx', 't', '3', '30002'],
    ['k', '"ahead"', 't', '4', undefined],
  ]);
});

it('names an empty partition, and fires the window once that is idle', async () => {
  const [input, output, logger] = [await newTopic(2), await newTopic(), recordingLogger()];
  await services.send(input, asValues([{ time: 1000 }, { time: 25_000 }], 0));
  const env = cluster({ logger });
  const events = env.fromSource(kafkaSource({ topic: input, format: json() }), monotonous().withIdleness('3s'));
  countPerWindow(events, TumblingEventTimeWindows.of('10s')).sinkTo(kafkaSink({ topic: output, format: json() }));
  const client = await env.executeAsync(services.unique('job'));
  await until('it has written', async () => (await services.admin.fetchTopicOffsets(output))[0].high > 0);
  await client.stop();
  expect((await readRecords(output)).map(({ value }) => value)).toEqual(['["k",0,1]']);
  expect(logger.lines.filter((line) => /held back/.test(line))[0]).toContain(`"${input}", partition 1`);
});

it('leaves nothing in Redis of 10,000 sessions that have closed', async () => {
  const [input, output, job] = [await newTopic(), await newTopic(), services.unique('job')];
  const env = cluster({ stateCacheSize: '1mb' });
  const events = env
    .fromSource(kafkaSource({ topic: input, format: json() }), monotonous())
    .filter(({ key }) => key >= 0);
  countPerWindow(events, EventTimeSessionWindows.withGap('1m')).sinkTo(kafkaSink({ topic: output, format: json() }));
  const client = await env.executeAsync(job);
  const keys = () => services.redis.keys(`millrace:{${job}:*`);

  await services.send(input, asValues(range(10_000).map((key) => ({ key, time: key }))));
  await until('Redis has the sessions, their timers and the barrier', async () => (await keys()).length === 10_002);
  await services.send(input, asValues([{ time: 1e6 }]));
  await until('they have gone', async () => (await keys()).length === 1);
  await client.stop();
  expect([await keys(), (await readRecords(output)).length]).toEqual([[expect.stringMatching(/:meta$/)], 10_000]);
});

it('leaves the bytes that a format keeps as they were, through many fetches, a shuffle and many blocks of output', async () => {
  const [input, output] = await Promise.all([newTopic(2), newTopic(2)]);
  const values = range(4000).map((n) => `${n} `.repeat(1000));
  for (let from = 0; from < values.length; from += 100)
    await services.send(
      input,
      values.slice(from, from + 100).map((value, n) => ({ value, partition: n % 2 })),
    );
  const kept = [];
  const format = { decode: (bytes) => (kept.push(bytes), bytes), encode: (bytes) => bytes };
  const env = cluster();
  env
    .fromSource(kafkaSource({ topic: input, format, bounded: true }))
    .keyBy((bytes) => bytes[0])
    .reduce((_, next) => next)
    .sinkTo(kafkaSink({ topic: output, format }));
  await env.execute(services.unique('job'));

  const numbersOf = (texts) =>
    texts.map((text) => (text === values[parseInt(text)] ? parseInt(text) : -1)).sort((a, b) => a - b);
  expect(numbersOf(kept.map(String))).toEqual(range(4000));
  expect(numbersOf((await readRecords(output)).map(({ value }) => value))).toEqual(range(4000));
});
