import { SESSION_TIMEOUT_MS } from './simulated-cluster';

/** Brings about one fault or change, picked at random. At least one replica is left, or started. */
export function injectFault(cluster, random) {
  const victim = random.pick(cluster.living.filter(({ replica, isFrozen }) => replica && !isFrozen));
  const faults = {
    add: () => cluster.living.length < 4 && cluster.start(),
    kill: () => victim?.kill(),
    stop: () => victim?.replica.stop(),
    freeze() {
      victim?.freeze();
      cluster.clock.setTimer(random.below(3 * SESSION_TIMEOUT_MS), () => victim?.thaw());
    },
    flush: () => cluster.store.flush(),
    compact: () => cluster.broker.topics.get('job.changelog')?.partitions.forEach((partition) => partition.compact()),
  };
  faults[random.pick(['add', 'add', ...Object.keys(faults)])]();
  if (cluster.living.length === 0) cluster.start();
}

/** Feeds the job in `rounds`, with faults in between, and then lets it finish in peace. */
export async function runWithFaults(cluster, random, rounds, feed) {
  const lossRate = random.pick([0, 0.002, 0.01]);
  cluster.latencyMs = () => (random.chance(0.01) ? random.below(300) : random.below(6));
  cluster.losesMessage = () => random.chance(lossRate);
  cluster.start();
  for (let round = 0; round < rounds; round++) {
    feed(round);
    await cluster.clock.advance(random.below(random.pick([50, 300, 1500])));
    if (random.chance(0.6)) injectFault(cluster, random);
  }
  cluster.losesMessage = () => false;
  cluster.start();
}

/** A replica that was stopped in the middle of a fault may report that it had no last checkpoint. */
export const unexpectedErrors = (cluster) =>
  cluster.processes.flatMap(({ error }) =>
    error && !/^Stopped without a last checkpoint/.test(error.message) ? [error] : [],
  );

/** `SEEDS=1000`, or `SEEDS=40-41`, widens or narrows a run. */
export function seeds(defaultCount) {
  const [from, to] = process.env.SEEDS?.includes('-')
    ? process.env.SEEDS.split('-').map(Number)
    : [0, Number(process.env.SEEDS ?? defaultCount)];
  return Array.from({ length: to - from }, (_, index) => from + index);
}
