import { writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { InMemoryKafka, StreamExecutionEnvironment } from 'millrace';
import { expectSameRows, recordingLogger } from '../support/rows';
import { redisUrl, useServices } from '../support/services';
import {
  define,
  dumpTopics,
  EVENTS,
  finishInput,
  fixturePath,
  FIXTURES,
  outputOf,
  readFixture,
  restoreTopics,
  writeEvents,
} from './stored-job';

const { redis } = useServices();
const HALF = EVENTS.length / 2;
const newKafka = () => new InMemoryKafka().createTopic('in').createTopic('out');
const keysOfJob = (kafka) =>
  redis.keysBuffer(`millrace:{stored:${JSON.parse(kafka.read('stored.manifest')[0].value).id}:*`);

function start(kafka, options, gate) {
  const env = StreamExecutionEnvironment.createClusterEnvironment({
    kafka,
    parallelism: 2,
    logger: recordingLogger(),
    ...options,
  });
  define(env, gate);
  return env.executeAsync('stored');
}

async function finish(kafka, from, options) {
  const client = await start(finishInput(kafka, from), options);
  await Promise.race([kafka.caughtUp('stored'), client.getJobExecutionResult()]);
  await client.stop();
  return outputOf(kafka);
}

/** The second replica leaves just before the last records, so that frames for its subtask are left in the shuffle topic. */
async function writeFixture(name) {
  const kafka = writeEvents(newKafka(), EVENTS.slice(0, HALF - 20));
  const gate = (id) => id >= HALF - 10 && new Promise(() => {});
  const clients = [await start(kafka, { redis: redisUrl }, gate), await start(kafka, { redis: redisUrl }, gate)];
  await sleep(2000);
  writeEvents(kafka, EVENTS.slice(HALF - 20, HALF));
  for (let turn = 0; turn < 4; turn++) await new Promise(setImmediate);
  await Promise.all(clients.map((client) => client.stop()));
  const keys = [];
  for (const key of await keysOfJob(kafka)) {
    const isHash = (await redis.type(key)) === 'hash';
    const parts = isHash ? await redis.callBuffer('HGETALL', key) : await redis.zrangeBuffer(key, 0, -1);
    keys.push({ isHash, parts: [key, ...parts].map((part) => part.toString('base64')) });
    await redis.del(key);
  }
  expect(kafka.read('stored.shuffle').length).toBeGreaterThan(0);
  writeFileSync(fixturePath(name), gzipSync(JSON.stringify({ topics: dumpTopics(kafka), redis: keys })));
}

beforeAll(() => process.env.WRITE_FIXTURE && writeFixture(process.env.WRITE_FIXTURE));

describe.each(FIXTURES)('a job that goes on from %s', (name) => {
  let unbroken;
  beforeAll(async () => (unbroken = await finish(newKafka(), 0)));

  it("gives an unbroken run's rows from its topics alone", async () => {
    expectSameRows(await finish(restoreTopics(readFixture(name).topics), HALF), unbroken);
  });

  it('does so from its Redis keys too, replaying nothing', async () => {
    const fixture = readFixture(name);
    for (const { isHash, parts } of fixture.redis) {
      const [key, ...rest] = parts.map((part) => Buffer.from(part, 'base64'));
      await redis
        .multi()
        .del(key)
        .call(isHash ? 'HSET' : 'ZADD', key, ...(isHash ? rest : rest.flatMap((member) => [0, member])))
        .exec();
    }
    const [kafka, logger] = [restoreTopics(fixture.topics), recordingLogger()];
    expectSameRows(await finish(kafka, HALF, { redis: redisUrl, logger }), unbroken);
    expect(logger.lines.filter((line) => /replaying 0 changelog records/.test(line))).toHaveLength(2);
    await redis.del(await keysOfJob(kafka));
  });
});
