import { seeded } from '../../support/random';
import { Faults } from './faults';
import { Invariants } from './invariants';
import { ObservedBroker } from './observed-broker';
import { ObservedStore } from './observed-store';
import { SeededJob } from './seeded-job';
import { SimulatedCluster } from './simulated-cluster';

const ROUNDS = 8;
/** Long enough for a transaction to time out, twice. */
const PATIENCE_MS = 80_000;
const REST_MS = 600;

/** A replica that is stopped in the middle of a fault may report that it had no last checkpoint. */
const isAsked = (error) => /^Stopped without a last checkpoint/.test(error.message);

/** Runs the job and the faults that the seed picks, the same way each time. `problems` is empty if all went well. */
export async function simulate(seed) {
  const random = seeded(seed);
  const job = new SeededJob(random);
  const costMs = random.pick([0, 0, 0.5]);
  const define = (env, process) => job.define(env, process.clock(), () => invariants.work(process, costMs));
  const cluster = new SimulatedCluster(define, job.settings, (clock) => new ObservedBroker(clock));
  const { kafka, clock } = cluster;
  // So that slices end early, and a checkpoint gives the event loop turns before its cut.
  cluster.msPerReading = seed % 8 === 7 ? 1 : 0;
  const invariants = new Invariants(cluster);
  cluster.store = invariants.watch(new ObservedStore());
  // As with no `redis` option.
  if (random.chance(0.08)) cluster.storeFor = () => invariants.watch(new ObservedStore());
  // With so few names, a new process often removes one that is alive.
  const named = () => (seed % 4 === 2 ? { replicaId: random.pick(['a', 'b']) } : {});
  const start = () => cluster.start(random.chance(0.15) && cluster.living.length > 0 ? { groups: ['far'] } : named());
  const faults = new Faults(cluster, random, start);
  const failures = () => [
    ...invariants.violations,
    ...cluster.processes.flatMap(({ label, error }) =>
      error && !isAsked(error) ? `${label} failed: ${error.stack}` : [],
    ),
  ];

  job.createTopics(kafka);
  if (job.isBounded) job.feed(kafka, 1);
  for (let count = 1 + random.below(3); count > 0; count--) cluster.start();
  for (let round = 1; round <= ROUNDS; round++) {
    faults.inject();
    job.feed(kafka, round / ROUNDS);
    await clock.advance(random.below(job.isBounded ? 150 : random.pick([50, 300, 300, 1500])));
  }
  if (!job.isBounded) job.endTime(kafka);
  await clock.advance(300);
  await faults.end();
  cluster.start();

  const problem = () => {
    if (job.isBounded && cluster.living.length > 0) return 'The job has not ended on every replica.';
    const left = job.problem(cluster);
    return left ?? (job.leavesState || invariants.entries.length === 0 ? undefined : 'State is left in the changelog.');
  };
  const deadlineMs = clock.elapsedMs() + PATIENCE_MS;
  do await clock.advance(500);
  while (failures().length === 0 && problem() && clock.elapsedMs() < deadlineMs);
  await clock.advance(REST_MS);
  invariants.checkAtRest(job.settings.stateCacheBytes);
  return {
    // After a failure it does not wait for the output.
    problems: failures().length > 0 ? failures() : [problem() ?? []].flat(),
    job: job.description,
    faults: faults.counts,
    log: cluster.lines,
    requests: cluster.requestCount,
  };
}

export const describeFailure = (seed, { problems, job }) =>
  [`Seed ${seed} fails. Replay it with: npm run simulate -- --seed ${seed}`, job, ...problems.slice(0, 5)].join('\n');
