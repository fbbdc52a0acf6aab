// A job that had stored idle marks: in frames of version 2 that wait in the shuffle topic, and in its barriers.
// The fixture is never rewritten. It came from `WRITE_FIXTURE=stored-frames-v2 npm run test:unit -- idle-marks`.
import { writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { TumblingEventTimeWindows } from 'millrace';
import { clusterFor, countPerWindow, monotonous, out, source } from '../simulation/engine/scenario';
import { asText, expectSameRows } from '../support/rows';
import { dumpTopics, fixturePath, readFixture, restoreTopics } from './stored-job';

const KEYS = ['a', 'b', 'c', 'd'];
const at = (time) => KEYS.map((key) => ({ key, time }));
const define = (env) =>
  countPerWindow(source(env, {}, monotonous().withIdleness('1s')), TumblingEventTimeWindows.of(10)).sinkTo(out());

async function writeFixture(name) {
  const cluster = clusterFor(define, { sessionTimeoutMs: 60_000 }, { in: 2 });
  const replicas = [cluster.start(), cluster.start()];
  await cluster.clock.advance(5000);
  replicas[0].kill();
  for (const partition of [0, 1]) cluster.write('in', at(1), () => partition);
  await cluster.clock.advance(3000);
  writeFileSync(fixturePath(name), gzipSync(JSON.stringify({ topics: dumpTopics(cluster.kafka) })));
}

beforeAll(() => process.env.WRITE_FIXTURE && writeFixture(process.env.WRITE_FIXTURE));

it('goes on from frames and barriers with idle marks', async () => {
  const stored = restoreTopics(readFixture('stored-frames-v2').topics);
  expect(stored.read('job.shuffle').some(({ value }) => value[0] === 2)).toBe(true);
  expect(stored.read('job.changelog').some(({ value }) => String(value).includes('"idleMarks"'))).toBe(true);

  const cluster = clusterFor(define);
  for (const [name, topic] of stored.broker.topics) cluster.broker.topics.set(name, topic);
  cluster.write('in', [...at(2), ...at(10)]);
  cluster.start();
  await cluster.clock.advance(5000);
  expectSameRows(asText(cluster.read('out')), asText(KEYS.map((key) => [key, 0, 3])));
});
