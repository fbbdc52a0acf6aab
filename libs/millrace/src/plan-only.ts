import { writeSync } from 'node:fs';
import type { PlannedJob } from '@millrace/admin';
import type { JobClient } from './job-client';

/** Tells `millrace plan` or `millrace check` of a job. Its client never has a result, so the program goes no further. */
export function tellPlan(descriptor: number, job: PlannedJob): JobClient {
  const line = Buffer.from(`${JSON.stringify(job)}\n`);
  for (let written = 0; written < line.length;) written += writeSync(descriptor, line, written);
  return {
    jobName: job.name,
    getJobStatus: async () => 'RUNNING',
    getJobExecutionResult: () => new Promise(() => {}),
    stop: async () => {},
    cancel: async () => {},
  };
}
