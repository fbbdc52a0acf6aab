// Runs the operator's tools against a simulated cluster.
import { setTimeout as sleep } from 'node:timers/promises';
import { planReset, reset, restoreSavepoint, takeSavepoint } from '@millrace/admin';
import { MemoryLog } from '@millrace/memory';

export function toolsOf(cluster) {
  const servers = { log: new MemoryLog(cluster.broker), clock: cluster.clock, uniqueId: () => `tool${++cluster.ids}` };
  /** They wait on the simulated clock and on the real disk, so both have to go on. */
  async function driven(work, meanwhile = () => {}) {
    let isDone = false;
    void Promise.allSettled([work]).then(() => (isDone = true));
    for (await sleep(1); !isDone; await sleep(1)) {
      meanwhile();
      await cluster.clock.advance(20);
    }
    return work;
  }
  return {
    servers,
    savepoint: (path, meanwhile) => driven(takeSavepoint(servers, 'job', path), meanwhile),
    restore: (path, options) => driven(restoreSavepoint(servers, path, options)),
    reset: async () => driven(reset(servers, cluster.store, await planReset(servers, 'job'))),
    /** And waits until their sessions and transactions have timed out. */
    async killAll() {
      for (const process of cluster.living) process.kill();
      await cluster.clock.advance(35_000);
    },
  };
}
