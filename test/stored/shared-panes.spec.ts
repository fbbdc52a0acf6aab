// A job with `isCommutative` that had slices in its state, and combined accumulators in the shuffle topic.
// The fixture is never rewritten. It came from `WRITE_FIXTURE=stored-panes-v1 npm run test:unit -- stored/shared-panes`.
import { writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { SlidingEventTimeWindows } from 'millrace';
import { clusterFor, commutativeCount, out, source } from '../simulation/engine/scenario';
import { asText, expectSameRows } from '../support/rows';
import { dumpTopics, fixturePath, readFixture, restoreTopics } from './stored-job';

const KEYS = ['a', 'b', 'c', 'd'];
const at = (...times) => times.flatMap((time) => KEYS.map((key) => ({ key, time })));
const define = (env) =>
  source(env)
    .keyBy('key')
    .window(SlidingEventTimeWindows.of(20, 10))
    .aggregate(commutativeCount, (key, { start }, count) => [key, start, count])
    .sinkTo(out());

/** Whichever replica is killed, the other reads a partition and sends it frames. */
async function writeFixture(name) {
  const cluster = clusterFor(define, { sessionTimeoutMs: 60_000 }, { in: 2 });
  const replicas = [cluster.start(), cluster.start()];
  for (const partition of [0, 1]) cluster.write('in', at(1), () => partition);
  await cluster.clock.advance(5000);
  replicas[0].kill();
  for (const partition of [0, 1]) cluster.write('in', at(2, 11), () => partition);
  await cluster.clock.advance(3000);
  writeFileSync(fixturePath(name), gzipSync(JSON.stringify({ topics: dumpTopics(cluster.kafka) })));
}

beforeAll(() => process.env.WRITE_FIXTURE && writeFixture(process.env.WRITE_FIXTURE));

it('goes on from stored slices and combined accumulators', async () => {
  const stored = restoreTopics(readFixture('stored-panes-v1').topics);
  expect(stored.read('job.shuffle').length).toBeGreaterThan(0);

  const cluster = clusterFor(define);
  for (const [name, topic] of stored.broker.topics) cluster.broker.topics.set(name, topic);
  for (const partition of [0, 1]) cluster.write('in', at(12, 100), () => partition);
  cluster.start();
  await cluster.clock.advance(5000);
  const rows = KEYS.flatMap((key) => [
    [key, -10, 4],
    [key, 0, 8],
    [key, 10, 4],
  ]);
  expectSameRows(asText(cluster.read('out')), asText(rows));
});
