// A job under steady input, with values, entries and timers that are many times its cache.
import { json, InMemoryKafka, kafkaSink, kafkaSource, StreamExecutionEnvironment, WatermarkStrategy } from 'millrace';
import { asText, expectSameRows, recordingLogger } from '../support/rows';
import { afterTest, until } from './servers';

const KEYS = 1500;
const WINDOW_MS = 4000;
const NAME = 'sums';
const LAST = { key: 'last', time: 1e12 };

export function startJob(redis, { kafka = new InMemoryKafka().createTopic('in').createTopic('out'), logger }) {
  const options = { parallelism: 2, stateCacheSize: '64kb', checkpointInterval: 20, handleSignals: false };
  const env = StreamExecutionEnvironment.createClusterEnvironment({ kafka, redis, logger, ...options });
  const byTime = WatermarkStrategy.forMonotonousTimestamps().withTimestampAssigner(({ time }) => time);
  const keyed = env.fromSource(kafkaSource({ topic: 'in', format: json() }), byTime).keyBy('key');
  const add = ([, sum], { key, time }) => [key, sum + time];
  const windows = keyed.timeWindow(WINDOW_MS).fold(['', 0], add, (_, { start }, [key, sum]) => [key, sum, start]);
  keyed
    .fold(['', 0], add)
    .union(windows)
    .sinkTo(kafkaSink({ topic: 'out', format: json() }));
  return env.executeAsync(NAME);
}

function expectedRows(events) {
  const [rows, sums, windows] = [[], new Map(), new Map()];
  for (const { key, time } of events) {
    sums.set(key, (sums.get(key) ?? 0) + time);
    rows.push([key, sums.get(key)]);
    const start = time - (time % WINDOW_MS);
    if (key !== LAST.key)
      windows.set(`${key} ${start}`, [key, (windows.get(`${key} ${start}`)?.[1] ?? 0) + time, start]);
  }
  return asText([...rows, ...windows.values()]);
}

/** Resolves once every key has state in Redis. */
export async function runningJob(redis) {
  const kafka = new InMemoryKafka().createTopic('in').createTopic('out');
  const logger = recordingLogger();
  const events = [];
  const send = (batch) => {
    events.push(...batch);
    kafka.write(
      'in',
      batch.map((event) => ({ value: JSON.stringify(event) })),
    );
  };
  const feed = (count) =>
    send(
      Array.from({ length: count }, (_, at) => events.length + at).map((time) => ({
        key: `k${(time * 7) % KEYS}`,
        time,
      })),
    );
  let client, ended;
  async function start() {
    client = await startJob(redis, { kafka, logger });
    ended = client.getJobExecutionResult().then(() => Promise.reject(new Error('The job has ended.')));
    ended.catch(() => {});
  }
  const whileRunning = (work) =>
    Promise.race([work, ended]).catch((cause) => {
      throw new Error(`${cause.message}\nThe job's log:\n${logger.lines.join('\n')}`, { cause });
    });

  await start();
  let feeding, linesRead;
  afterTest(() => (clearInterval(feeding), client.cancel()));
  /** Every key is read from Redis and written to it. */
  async function works() {
    clearInterval(feeding);
    feed(KEYS);
    await whileRunning(kafka.caughtUp(NAME));
    linesRead = logger.lines.length;
    feeding = setInterval(() => feed(20), 20);
  }
  await works();

  return {
    log: logger.lines,
    works,
    start,
    stop: () => client.stop(),
    failure: () => ended.catch((error) => error),
    /** Waits for a line of the log that has come since the job last `works`. */
    says(pattern) {
      const find = () => logger.lines.slice(linesRead).find((line) => pattern.test(line));
      return whileRunning(until(`the log has ${pattern}`, find));
    },
    async expectExactOutput() {
      await works();
      clearInterval(feeding);
      send([LAST]);
      await whileRunning(kafka.caughtUp(NAME));
      await client.stop();
      expectSameRows(
        kafka.read('out').map(({ value }) => String(value)),
        expectedRows(events),
      );
    },
  };
}
