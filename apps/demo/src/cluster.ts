// The example on real Kafka and Redis, with two replicas of which one is killed: `npm run demo:cluster`.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { type Admin, Kafka, logLevel, Partitioners } from 'kafkajs';
import { json, kafkaSource, StreamExecutionEnvironment } from 'millrace';
import type { BytesPerUser, Edit } from '../../wiki-edits/src/edit';
import { namesWith } from '../../wiki-edits/src/names';
import { generateEdits } from './generated-edits';
import { closingRecords, PARTITIONS, toRecord } from './input';
import { formatted, printRows, totalBytes } from './report';

const EDITS = 60_000;
const EDITS_PER_SEND = 1000;
const WAIT_MS = 120_000;

const prefix = `demo-${Date.now().toString(36)}-`;
const names = namesWith(prefix);
const kafka = new Kafka({
  brokers: process.env.KAFKA_BROKERS!.split(','),
  logLevel: logLevel.NOTHING,
  connectionTimeout: 10_000,
});

function startReplica(label: string): ChildProcess {
  const env = { ...process.env, NAME_PREFIX: prefix, BOTS: '', MILLRACE_SESSION_TIMEOUT: '6s', NO_COLOR: '1' };
  const replica = spawn(process.execPath, [join(__dirname, '../../wiki-edits/src/main.js')], {
    env,
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  replica.stdout.setEncoding('utf8').on('data', (text: string) => {
    for (const [, message] of text.matchAll(/\[Millrace\] Job "[^"]*": (.*)/g)) console.log(`  ${label}: ${message}`);
  });
  return replica;
}

async function until(what: string, holds: () => Promise<boolean>): Promise<void> {
  for (const deadline = Date.now() + WAIT_MS; !(await holds().catch(() => false)); await sleep(250)) {
    if (Date.now() > deadline) throw new Error(`Gave up waiting until ${what}.`);
  }
}

async function hasNoLag(admin: Admin): Promise<boolean> {
  const topics = [names.input, `${names.job}.shuffle`, `${names.job}.changelog`];
  // In this order, so that work which is committed between the two requests shows as lag.
  const committed = await admin.fetchOffsets({ groupId: names.job, topics });
  for (const { topic, partitions } of committed) {
    for (const { partition, high } of await admin.fetchTopicOffsets(topic)) {
      if (Number(partitions.find((each) => each.partition === partition)?.offset) < Number(high)) return false;
    }
  }
  return committed.length === topics.length;
}

/** With a job of its own, because kafkajs's consumer can deliver aborted records. */
function readOutput(): Promise<BytesPerUser[]> {
  return StreamExecutionEnvironment.createClusterEnvironment({ logger: { ...console, log() {} } })
    .fromSource(kafkaSource({ topic: names.output, format: json<BytesPerUser>(), bounded: true }))
    .executeAndCollect(`${prefix}reader`);
}

function isExact(rows: readonly BytesPerUser[], edits: readonly Edit[]): boolean {
  const expected = new Map<string, number>();
  for (const { user, time, delta } of edits) {
    const id = `${Math.floor(Date.parse(time) / 5000) * 5000} ${user}`;
    expected.set(id, (expected.get(id) ?? 0) + delta);
  }
  const bytes = [...expected.values()].reduce((sum, each) => sum + each, 0);
  console.log(`A plain calculation gives ${formatted(expected.size)} rows and ${formatted(bytes)} bytes.`);
  console.log(`The job wrote             ${formatted(rows.length)} rows and ${formatted(totalBytes(rows))} bytes.`);
  const matches = ({ user, start, bytes }: BytesPerUser): boolean =>
    expected.get(`${start} ${user}`) === bytes && expected.delete(`${start} ${user}`);
  return rows.every(matches) && expected.size === 0;
}

async function cleanUp(admin: Admin): Promise<void> {
  await admin.deleteTopics({ topics: (await admin.listTopics()).filter((topic) => topic.startsWith(prefix)) });
  const redis = new Redis(process.env.REDIS_URL!);
  for await (const keys of redis.scanStream({ match: `millrace:{${prefix}*` }))
    if (keys.length > 0) await redis.unlink(keys as string[]);
  redis.disconnect();
}

async function main(): Promise<void> {
  const edits = generateEdits(EDITS);
  const admin = kafka.admin();
  const producer = kafka.producer({ createPartitioner: Partitioners.DefaultPartitioner, idempotent: true });
  const replicas: ChildProcess[] = [];
  try {
    await admin.connect();
    const configEntries = [{ name: 'retention.ms', value: '-1' }];
    const topics = [names.input, names.output].map((topic) => ({ topic, numPartitions: PARTITIONS, configEntries }));
    await admin.createTopics({ topics, waitForLeaders: false });
    await until('the topics exist', async () => (await admin.fetchTopicOffsets(names.output)).length > 0);
    await producer.connect();

    console.log('Starting two replicas of the Nest application.');
    replicas.push(startReplica('replica 1'), startReplica('replica 2'));
    await until('both have joined', async () => {
      const [{ state, members }] = (await admin.describeGroups([names.job])).groups;
      return state === 'Stable' && members.length === 2;
    });

    console.log(`Sending ${formatted(EDITS)} edits.`);
    for (let sent = 0; sent < EDITS; sent += EDITS_PER_SEND) {
      await producer.send({ topic: names.input, messages: edits.slice(sent, sent + EDITS_PER_SEND).map(toRecord) });
      if (sent === EDITS / 2) {
        console.log('Halfway: killing replica 1 with SIGKILL. The other takes over when its 6 s session has ended.');
        replicas[0].kill('SIGKILL');
      }
      await sleep(100);
    }
    await producer.send({ topic: names.input, messages: closingRecords(edits) });
    await until('the job has caught up', () => hasNoLag(admin));

    const rows = await readOutput();
    printRows(rows);
    if (!isExact(rows, edits)) throw new Error('The rows differ.');
    console.log('Every row matches: nothing was lost, and nothing was repeated.');
  } finally {
    const running = replicas.filter((replica) => replica.exitCode === null && replica.signalCode === null);
    await Promise.all(running.map((replica) => (replica.kill('SIGTERM'), once(replica, 'exit'))));
    if (replicas.length > 0) await cleanUp(admin);
    await Promise.all([admin.disconnect(), producer.disconnect()]);
  }
}

main().catch((error: Error) => {
  console.error(error.message);
  process.exitCode = 1;
});
