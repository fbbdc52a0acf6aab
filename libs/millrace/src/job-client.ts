import { ignore } from '@millrace/base';
import type { Replica } from '@millrace/runtime';

/** `RESTARTING`: this replica is going back to its last checkpoint. `FINISHED`: the input has ended, or it was stopped. */
export type JobStatus = 'RUNNING' | 'RESTARTING' | 'FINISHED' | 'CANCELED' | 'FAILED';

export interface JobExecutionResult {
  readonly jobName: string;
  /** How long the job ran on this replica. */
  readonly netRuntimeMs: number;
  /** By name, merged over the subtasks that this replica had at the end. */
  readonly accumulators: Readonly<Record<string, unknown>>;
  /** Flink's names for the same. */
  getNetRuntime(): number;
  getAccumulatorResult<T = number>(name: string): T | undefined;
}

/** Speaks for this replica's share of a job. The other replicas go on whatever it does. */
export interface JobClient {
  readonly jobName: string;
  getJobStatus(): Promise<JobStatus>;
  /** Resolves when the input has ended or the job was stopped. Rejects if it failed or was canceled. */
  getJobExecutionResult(): Promise<JobExecutionResult>;
  /** Checkpoints and hands the work over, firing no windows. Rejects if that last checkpoint fails. */
  stop(): Promise<void>;
  /** Leaves without a checkpoint. Whoever takes over repeats the work since the last one. */
  cancel(): Promise<void>;
}

export function clientOf(replica: Replica, jobName: string, elapsedMs: () => number): JobClient {
  const result = replica.done.then((): JobExecutionResult => {
    const [netRuntimeMs, { accumulators }] = [Math.round(elapsedMs()), replica];
    const getAccumulatorResult = <T>(name: string): T | undefined =>
      Object.hasOwn(accumulators, name) ? (accumulators[name] as T) : undefined;
    return { jobName, netRuntimeMs, accumulators, getNetRuntime: () => netRuntimeMs, getAccumulatorResult };
  });
  result.catch(ignore);
  return {
    jobName,
    getJobStatus: async () => replica.status,
    getJobExecutionResult: () => result,
    async stop() {
      if (replica.status === 'FAILED' || replica.status === 'CANCELED') return;
      replica.stop();
      await replica.done;
    },
    async cancel() {
      replica.cancel();
      await replica.done.catch(ignore);
    },
  };
}
