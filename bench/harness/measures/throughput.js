// How fast an engine works through a backlog.
import { expectedDigest } from '../checks/tally.js';
import { WORKLOADS } from '../checks/workloads.js';
import { loadBacklog } from '../inputs/backlogs.js';
import { withJob } from '../job.js';
import { eventLoopDelay } from './event-loop.js';
import { Output } from './output.js';
import { keptInStep, rateBetweenCommits, WARM_UP_SHARE } from './sustained-rate.js';

// Event time starts 6 to 12 hours ago: clear of brokers' limits on both sides, and stable enough to reuse an input.
const SIX_HOURS_MS = 6 * 3_600_000;
const START_MS = (Math.floor(Date.now() / SIX_HOURS_MS) - 1) * SIX_HOURS_MS;
const MIN_SECONDS_BETWEEN_RUNS = 1.5; // a shorter stretch would measure the commit interval rather than the engine

export async function measureThroughput(run) {
  const records = Math.min(run.records, run.engine.maxRecords ?? Infinity);
  const figures = await drain(run, records, async (job, backlog, expected) => {
    const { samples, first, last } = await launchAndVerify(job, expected, { watchEventLoop: true });
    const stretch = rateBetweenCommits(samples, backlog.records);
    return {
      records,
      ...stretch,
      wallSeconds: last.seconds,
      firstOutputSeconds: first.seconds,
      ...last.usage,
      ...eventLoopDelay(job, stretch ?? { fromSeconds: first.seconds, toSeconds: last.seconds }),
    };
  });
  const tailSeconds = figures.wallSeconds - figures.finishSeconds;
  if (keptInStep(tailSeconds, { ...WORKLOADS[run.workload], ...run })) return { ...figures, timedBy: 'commits' };

  // A stage ran ahead, or there were too few commits of offsets. The warm-up is then timed by a run of its own.
  const head = Math.ceil(records * WARM_UP_SHARE);
  const { last } = await drain(run, head, (job, _, expected) => launchAndVerify(job, expected));
  const seconds = figures.wallSeconds - last.seconds;
  return {
    ...figures,
    timedBy: 'two runs',
    recordsPerSecond: seconds > MIN_SECONDS_BETWEEN_RUNS ? (records - head) / seconds : undefined,
    fromSeconds: last.seconds,
    toSeconds: figures.wallSeconds,
  };
}

/** Runs `action(job, backlog, expected)` with a job whose input holds `count` records. */
export async function drain(run, count, action) {
  const input = { ...run.input, count, startMs: START_MS };
  const expected = expectedDigest(run.workload, input);
  if (expected.rows === 0) throw new Error(`${count} records are too few to give a row`);
  const backlog = await loadBacklog(run.kafka, input);
  return withJob(run, { inputTopic: backlog.topic }, (job) => action(job, backlog, expected));
}

export async function launchAndVerify(job, expected, launchOptions) {
  const output = new Output(job);
  job.launch(launchOptions);
  const timeline = await output.follow(expected.rows);
  output.verify(expected);
  return timeline;
}
