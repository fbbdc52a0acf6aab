// What a backlog costs the engine, the brokers and Redis.
import { setTimeout as sleep } from 'node:timers/promises';
import { watchTransactions } from '../kafka/transaction-log.js';
import { total } from '../numbers.js';
import { WARM_UP_SHARE } from './sustained-rate.js';
import { drain, launchAndVerify } from './throughput.js';

const SIZE_POLL_MS = 1000;
const VISIT_MS = 1000;

export function measureCost(run) {
  const { kafka, redis, records } = run;
  return drain(run, records, async (job, _, expected) => {
    const countTransactions = await watchTransactions(kafka, job.name);
    const before = await redis.counters();
    const running = launchAndVerify(job, expected);
    const [written] = await Promise.all([bytesWrittenDuring(running, job), watchDuring(running, job)]);
    const { samples, last } = await running;
    const after = await redis.counters();
    return {
      records,
      wallSeconds: last.seconds,
      ...last.usage,
      ...cpuAfterWarmUp(samples, last, records),
      ...(await countTransactions()),
      changelogBytes: written.get(`${job.name}.changelog`) ?? 0,
      shuffleBytes: written.get(`${job.name}.shuffle`) ?? 0,
      redisCommands: after.commands - before.commands,
      redisBytesIn: after.bytesIn - before.bytesIn,
      redisMemoryBytes: after.memoryBytes - before.memoryBytes,
    };
  });
}

/** If it has a port: as an open dashboard does, and as a Prometheus would that scraped every second. */
async function watchDuring(running, { name, run }) {
  const port = run.variables?.MILLRACE_HTTP_PORT;
  if (!port) return;
  const ended = Promise.allSettled([running]).then(() => true);
  const isServed = (path) =>
    fetch(`http://127.0.0.1:${port}${path}`).then(
      async (answer) => (await answer.text(), answer.ok),
      () => false,
    );
  let visits = 0;
  while (!(await Promise.race([ended, sleep(VISIT_MS, false)])))
    if ((await Promise.all(['/metrics', `/api/jobs/${name}`].map(isServed))).every(Boolean)) visits++;
  if (visits === 0) throw new Error('its metrics and dashboard were never served');
}

/** Leaves out what is paid once, such as compiling code and creating a topic's partitions. */
function cpuAfterWarmUp(samples, last, records) {
  const warm = samples.find(({ input }) => total(input) >= records * WARM_UP_SHARE);
  if (!warm || total(warm.input) >= records) return {};
  const micros = (name) => (1e6 * (last.usage[name] - warm.usage[name])) / (records - total(warm.input));
  return {
    engineMicrosPerRecord: micros('engineCpuSeconds'),
    brokerMicrosPerRecord: micros('brokerCpuSeconds'),
    redisMicrosPerRecord: micros('redisCpuSeconds'),
  };
}

/** By topic. Compaction and deletion shrink a log, so this adds up its growth from one poll to the next. */
async function bytesWrittenDuring(running, job) {
  const [sizes, written] = [new Map(), new Map()];
  const ended = Promise.allSettled([running]).then(() => true);
  for (let hasEnded = false; !hasEnded;) {
    hasEnded = await Promise.race([ended, sleep(SIZE_POLL_MS, false)]);
    for (const { nodeId, topic, partition, bytes } of await job.run.kafka.logSizes()) {
      const id = `${nodeId}/${topic}/${partition}`;
      written.set(topic, (written.get(topic) ?? 0) + Math.max(0, bytes - (sizes.get(id) ?? 0)));
      sizes.set(id, bytes);
    }
  }
  return written;
}
