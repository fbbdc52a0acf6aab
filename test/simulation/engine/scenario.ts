// What tests that script one scenario share.
import { json, kafkaSink, kafkaSource, WatermarkStrategy } from 'millrace';
import { SimulatedCluster } from './simulated-cluster';

export const out = (options = {}) => kafkaSink({ topic: 'out', format: json(), ...options });

/** For elements with a `time`. */
export const monotonous = () =>
  WatermarkStrategy.forMonotonousTimestamps().withTimestampAssigner(({ time = 0 }) => time);

export const source = (env, options = {}, strategy = monotonous()) =>
  env.fromSource(kafkaSource({ topic: 'in', format: json(), ...options }), strategy);

const counting = {
  createAccumulator: () => 0,
  add: (_, count) => count + 1,
  merge: (a, b) => a + b,
  getResult: (count) => count,
};
export const commutativeCount = { ...counting, isCommutative: true };

/** Rows are `[key, start, count]`. */
export const countPerWindow = (stream, assigner) =>
  stream
    .keyBy(({ key = 'k' }) => key)
    .window(assigner)
    .aggregate(counting, (key, { start }, count) => [key, start, count]);

/** `topics` has partition counts. "in", "out" and "dead" have one unless it says otherwise. */
export function clusterFor(define, settings = {}, topics = {}) {
  const cluster = new SimulatedCluster(define, settings);
  for (const [topic, partitions] of Object.entries({ in: 1, out: 1, dead: 1, ...topics }))
    cluster.kafka.createTopic(topic, { partitions });
  return cluster;
}

export const said = (cluster, pattern) => cluster.lines.filter((line) => pattern.test(line));

export async function stop(cluster, process) {
  process.replica.stop();
  await cluster.runUntil('it has stopped', () => process.isDone);
  expect(process.error).toBeUndefined();
}

/** Starts a replica, lets it catch up, and stops it. */
export async function runOnce(cluster) {
  const process = cluster.start();
  await cluster.catchUp();
  await stop(cluster, process);
}

export async function failureOf(cluster, process = cluster.start()) {
  await cluster.runUntil('it has failed', () => process.isDone);
  return process.error;
}

/** Each with its key, value and headers as text. Our own headers lose their prefix. */
export const letters = (kafka) =>
  kafka.read('dead').map(({ key, value, headers }) => ({
    key: key?.toString('latin1'),
    value: value?.toString('latin1'),
    ...Object.fromEntries(Object.entries(headers).map(([name, text]) => [name.replace('millrace.', ''), String(text)])),
  }));
