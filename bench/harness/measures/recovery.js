// How long an engine with a large state takes to come back from kill -9 without its local disk.
import { expectedDigest } from '../checks/tally.js';
import { recordsOf } from '../inputs/sources.js';
import { withJob } from '../job.js';
import { Output } from './output.js';

const PROBES = 1000;
const START_MS = Date.now() - 60_000;

export function measureRecovery(run) {
  const { kafka } = run;
  const keys = run.records;
  const input = { ...run.input, users: keys, count: keys + PROBES, startMs: START_MS };
  const expected = expectedDigest(run.workload, input);
  const source = recordsOf(input);

  return withJob(run, {}, async (job) => {
    await kafka.createTopic(job.inputTopic);
    const writer = await kafka.writer(job.inputTopic);
    const output = new Output(job);
    await writer.write(take(source, keys));
    job.launch();
    await output.follow(keys);
    await job.kill();

    // The probes are edits by known users, so their sums are right only if the state has come back.
    await writer.write(source);
    job.launch();
    const { first, last } = await output.follow(expected.rows);
    output.verify(expected);
    return { keys, firstOutputSeconds: first.seconds, wallSeconds: last.seconds, ...last.usage };
  });
}

function* take(iterator, count) {
  for (let n = 0; n < count; n++) yield iterator.next().value;
}
