// The rate between two commits. Each says exactly how much input was done, so the commit interval does not blur it.
import { total } from '../numbers.js';

export const WARM_UP_SHARE = 0.2;
const MIN_SECONDS = 0.9;
const COMMIT_SECONDS = 0.5;

/**
 * From the first commit beyond the warm-up to the last one that left input unread: the one after it covers idle time.
 * `samples` are `{ seconds, input }`, with the committed offset of each input partition. Too short a stretch gives nothing.
 */
export function rateBetweenCommits(samples, records) {
  const commits = samples.filter(({ input }, i) => total(input) > total(samples[i - 1]?.input ?? []));
  const from = commits.find(({ input }) => total(input) >= records * WARM_UP_SHARE);
  const to = commits.findLast(({ input }) => total(input) < records);
  if (!from || !to || to.seconds - from.seconds < MIN_SECONDS) return undefined;
  const done = (sample) => total(sample.input.map((_, partition) => offsetAt(commits, partition, sample)));
  return {
    recordsPerSecond: (done(to) - done(from)) / (to.seconds - from.seconds),
    fromSeconds: from.seconds,
    toSeconds: to.seconds,
  };
}

// Replicas commit at different moments, so at one's commit, another's partitions lie between two of its own.
function offsetAt(commits, partition, { seconds, input }) {
  const before = commits.find((commit) => commit.input[partition] === input[partition]);
  const after = commits.find((commit) => commit.input[partition] > input[partition]);
  if (!after) return input[partition];
  const share = (seconds - before.seconds) / (after.seconds - before.seconds);
  return input[partition] + share * (after.input[partition] - input[partition]);
}

/** How long the last row came after the commit that finished the input. Without such a commit, it is endless. */
export function tailSeconds(samples, records, lastRow) {
  const finished = samples.find(({ input }) => total(input) >= records);
  return finished ? lastRow.seconds - finished.seconds : Infinity;
}

/** Input offsets stand for work done only if no stage runs ahead. A shuffle through Kafka may take one more commit. */
export const keptInStep = (tail, { shuffles, commitIntervalMs }) =>
  tail <= COMMIT_SECONDS + shuffles * (commitIntervalMs / 1000 + COMMIT_SECONDS);
