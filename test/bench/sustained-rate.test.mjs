import { deepEqual, equal } from 'node:assert/strict';
import { it } from 'node:test';
import { keptInStep, rateBetweenCommits } from '../../bench/harness/measures/sustained-rate.js';

const samples = (...commits) => commits.map(([seconds, ...input]) => ({ seconds, input }));

it('leaves out the warm-up and the idle time before the last commit', () => {
  const stretch = rateBetweenCommits(samples([0, 0], [1, 10], [2, 110], [3, 210], [4, 310], [5, 360]), 360);

  deepEqual(stretch, { recordsPerSecond: 100, fromSeconds: 2, toSeconds: 4, finishSeconds: 4.5 });
});

it('is not misled by replicas that commit at different moments', () => {
  // Each reads 100 a second from the start, and one commits a quarter of a second after the other.
  const commits = [1, 2, 3, 4].flatMap((n) => [
    [n, Math.min(350, 100 * n), n === 1 ? 0 : 100 * n - 75],
    [n + 0.25, Math.min(350, 100 * n), Math.min(350, 100 * n + 25)],
  ]);

  equal(rateBetweenCommits(samples([0, 0, 0], ...commits), 700).recordsPerSecond, 200);
});

it('gives nothing without enough commits', () => {
  equal(rateBetweenCommits(samples([0, 0], [1, 90], [2, 100]), 100), undefined);
  equal(rateBetweenCommits(samples([0, 0], [5, 0]), 100), undefined);
});

it('distrusts input offsets when the last row comes long after them', () => {
  const job = { shuffles: 1, commitIntervalMs: 1000 };

  deepEqual(
    [2, 8, NaN].map((tailSeconds) => keptInStep(tailSeconds, job)),
    [true, false, false],
  );
});
