// The event-loop delays that a Node engine has logged: a file for each process, and in it a line for each period.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { percentile } from '../numbers.js';

/** Of the worst process, over the periods that ended within the stretch. */
export function eventLoopDelay(job, { fromSeconds, toSeconds }) {
  const [fromMs, toMs] = [fromSeconds, toSeconds].map((seconds) => job.launchedAtEpochMs + seconds * 1000);
  const processes = readdirSync(job.eventLoopDir)
    .map((file) =>
      readFileSync(join(job.eventLoopDir, file), 'utf8')
        .split('\n')
        .slice(0, -1)
        .map((line) => JSON.parse(line))
        .filter(({ atMs }) => atMs > fromMs && atMs <= toMs)
        .flatMap(({ delaysMs }) => delaysMs),
    )
    .filter((delaysMs) => delaysMs.length > 0);
  if (processes.length === 0) return {};
  const worst = (share) => Math.max(...processes.map((delaysMs) => percentile(delaysMs, share)));
  return { eventLoopP99Ms: worst(0.99), eventLoopMaxMs: worst(1) };
}
