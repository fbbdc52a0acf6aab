import { Inject, Injectable } from '@nestjs/common';
import { type DeadLetter, inspectJob, type JobDetails, type Key, type KeyState } from 'millrace';
import { JobRegistry } from './job.registry';

/** Looks into any of the application's jobs, whichever replica has the key or the subtask. See `JobInspector`. */
@Injectable()
export class JobInspectorService {
  constructor(@Inject(JobRegistry) private readonly registry: JobRegistry) {}

  async describe(job: string): Promise<JobDetails> {
    return inspectJob(this.registry.get(job)).describe();
  }

  /** What has been committed for the key, in the operator with that uid or name, or else in every keyed one. */
  async getState(job: string, key: Key, operator?: string): Promise<KeyState[]> {
    return inspectJob(this.registry.get(job)).getState(key, operator);
  }

  async getDeadLetters(job: string, limit?: number): Promise<DeadLetter[]> {
    return inspectJob(this.registry.get(job)).getDeadLetters(limit);
  }
}
