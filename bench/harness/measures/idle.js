// What a job costs once it has caught up, with state and open windows, and no more input comes.
import { setTimeout as sleep } from 'node:timers/promises';
import { watchTransactions } from '../kafka/transaction-log.js';
import { drain, launchAndVerify } from './throughput.js';

const RECORDS = 100_000;
const SETTLE_MS = 3000;
const MEASURED_MS = 15_000;

export function measureIdle(run) {
  return drain(run, RECORDS, async (job, _, expected) => {
    const countAll = await watchTransactions(run.kafka, job.name);
    await launchAndVerify(job, expected);
    if ((await countAll()).transactions === 0) throw new Error("the brokers' log shows no transaction by the busy job");
    await sleep(SETTLE_MS);

    const countIdle = await watchTransactions(run.kafka, job.name);
    const coresSince = job.meterCores();
    await sleep(MEASURED_MS);
    job.assertRunning();
    return { ...job.usage(), wallSeconds: job.elapsedSeconds, engineCores: coresSince(), ...(await countIdle()) };
  });
}
