// The rate between two commits. Each says exactly how much input was done, so the commit interval does not blur it.
import { total } from '../numbers.js';

export const WARM_UP_SHARE = 0.2;
const MIN_SECONDS = 0.9;
const COMMIT_SECONDS = 0.5;

/**
 * From the first commit beyond the warm-up to the last one after which every partition still moves: later ones cover
 * idle time. `samples` are `{ seconds, input }`, with the committed offset of each input partition. `finishSeconds` is
 * when the input would be done at this rate. Too short a stretch gives nothing.
 */
export function rateBetweenCommits(samples, records) {
  const commits = samples.filter(({ input }, i) => total(input) > total(samples[i - 1]?.input ?? []));
  const from = commits.find(({ input }) => total(input) >= records * WARM_UP_SHARE);
  const to = commits.findLast(({ input }) => input.every((offset, p) => offset < commits.at(-1).input[p]));
  if (!from || !to || to.seconds - from.seconds < MIN_SECONDS) return undefined;
  const done = ({ seconds, input }) => total(input.map((_, p) => offsetAt(movesOf(commits, p), seconds)));
  const recordsPerSecond = (done(to) - done(from)) / (to.seconds - from.seconds);
  return {
    recordsPerSecond,
    fromSeconds: from.seconds,
    toSeconds: to.seconds,
    finishSeconds: to.seconds + (records - done(to)) / recordsPerSecond,
  };
}

const movesOf = (commits, partition) =>
  commits
    .map(({ seconds, input }) => ({ seconds, offset: input[partition] }))
    .filter(({ offset }, i, all) => offset !== all[i - 1]?.offset);

// Replicas commit at different moments, so at one's commit, another's partitions lie between two of its own.
function offsetAt(moves, seconds) {
  const i = moves.findLastIndex((move) => move.seconds <= seconds);
  const slope = (n) => (moves[n + 1].offset - moves[n].offset) / (moves[n + 1].seconds - moves[n].seconds);
  // The last move includes idle time, so the one before it says more about the pace.
  const pace = i > 0 && i === moves.length - 2 ? Math.max(slope(i - 1), slope(i)) : slope(i);
  return Math.min(moves[i + 1].offset, moves[i].offset + pace * (seconds - moves[i].seconds));
}

/**
 * Input offsets stand for work done only if no stage runs ahead. The last row must then come within a commit of the
 * time that the rate predicts, and one more for each shuffle.
 */
export const keptInStep = (tailSeconds, { shuffles, commitIntervalMs }) =>
  tailSeconds <= (1 + shuffles) * (commitIntervalMs / 1000 + COMMIT_SECONDS);
