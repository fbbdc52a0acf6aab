// npm run soak:memory -- [--keys 5000000] [--records 10000000] [--cache 64mb] [--heap-mb 512]
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { join } = require('node:path');
const { text } = require('node:stream/consumers');
const { parseArgs } = require('node:util');
const { Redis } = require('ioredis');
const { JavaConsumer, JavaProducer } = require('../java-clients');
const { createTopics, deleteTopics } = require('../kafka-admin');
const { sleep, until } = require('../until');
const { Backlog } = require('./backlog');

const PARTITIONS = 4;
const TOLERANCE = 0.2;
const READ_LIMIT_MS = 15 * 60_000;
/** How long the reader stays after the last row that is due, to see any that is not. */
const LINGER_MS = 2000;

const option = (value) => ({ type: 'string', default: value });
const { values: options } = parseArgs({
  options: { keys: option('5000000'), records: option('10000000'), cache: option('64mb'), 'heap-mb': option('512') },
});

async function writeInput(name, backlog) {
  const producer = new JavaProducer(`${name}-in`);
  for (const batch of backlog.batches()) await producer.write(batch);
  await producer.finish();
}

async function runReplica(name) {
  const startedAtMs = performance.now();
  const args = [`--max-old-space-size=${options['heap-mb']}`, join(__dirname, 'replica.js'), name, options.cache];
  const replica = spawn(process.execPath, args, { stdio: ['ignore', 'pipe', 'inherit'] });
  const [output, [code, signal]] = await Promise.all([text(replica.stdout), once(replica, 'exit')]);
  if (code !== 0) throw new Error(`The replica ended with ${signal ?? `code ${code}`}.`);
  return { ...JSON.parse(output), seconds: (performance.now() - startedAtMs) / 1000 };
}

async function checkOutput(name, backlog) {
  const consumer = new JavaConsumer(`${name}-out`, (row) => backlog.check(row));
  const isOver = () => backlog.rowCount >= backlog.recordCount || backlog.problem || consumer.failure;
  try {
    await until('every row has been read', isOver, READ_LIMIT_MS);
    await sleep(LINGER_MS);
  } finally {
    await consumer.close();
  }
  if (consumer.failure) throw consumer.failure;
  if (backlog.problem) throw new Error(backlog.problem);
}

async function soak(keyCount, recordCount) {
  const name = `soak-${keyCount}`;
  const backlog = new Backlog(keyCount, recordCount);
  console.error(`${keyCount} keys: writing ${recordCount} records, working them off, and checking the output.`);
  await createTopics({ [`${name}-in`]: {}, [`${name}-out`]: {} }, PARTITIONS);
  await writeInput(name, backlog);
  const peaks = await runReplica(name);
  await checkOutput(name, backlog);
  await deleteTopics(name);
  return { keyCount, recordCount, ...peaks };
}

async function main() {
  const [keyCount, recordCount] = [Number(options.keys), Number(options.records)];
  if (!(keyCount >= 10 && recordCount >= keyCount)) throw new Error('Give 10 or more --keys, and as many --records.');
  if (!process.env.REDIS_IS_OURS) throw new Error('This flushes Redis, so run it through `npm run soak:memory`.');
  const full = await soak(keyCount, recordCount);
  const redis = new Redis(process.env.REDIS_URL);
  await redis.flushall().finally(() => redis.disconnect());
  const tenth = await soak(Math.round(keyCount / 10), Math.round(recordCount / 10));

  const mb = (bytes) => Math.round(bytes / 2 ** 20);
  console.log(`\nCache ${options.cache}, heap cap ${options['heap-mb']} MB. Every row was right.\n`);
  console.log('| Keys | Records | Seconds | Peak RSS, MB | Peak heap, MB |\n|---|---|---|---|---|');
  for (const run of [full, tenth]) {
    const cells = [run.keyCount, run.recordCount, Math.round(run.seconds), mb(run.rssBytes), mb(run.heapBytes)];
    console.log(`| ${cells.map((cell) => cell.toLocaleString('en')).join(' | ')} |`);
  }
  console.log();
  for (const [label, field] of Object.entries({ RSS: 'rssBytes', heap: 'heapBytes' })) {
    const excess = Math.max(full[field], tenth[field]) / Math.min(full[field], tenth[field]) - 1;
    const verdict = excess <= TOLERANCE ? 'within' : 'FAILED: more than';
    console.log(`Peak ${label} differs by ${(100 * excess).toFixed(1)}%, ${verdict} ${100 * TOLERANCE}%.`);
    if (excess > TOLERANCE) process.exitCode = 1;
  }
}

main().catch((error) => {
  console.error(error);
  process.exitCode = 1;
});
