import { applyDecorators, Injectable, SetMetadata } from '@nestjs/common';
import type { JobDefinition, JobOptions } from 'millrace';

/** A string, so that it is found even if two copies of this package are loaded. */
export const STREAM_JOB = 'millrace:stream-job';

export interface StreamJobOptions extends JobOptions {
  /** Names the job's group and topics: letters, digits, `-` and `_`. */
  name: string;
}

/** Marks a provider as a job, which starts with the application. These options override the module's. */
export function StreamJob(
  options: StreamJobOptions,
): (target: abstract new (...args: never[]) => JobDefinition) => void {
  return applyDecorators(Injectable(), SetMetadata(STREAM_JOB, options ?? {}));
}
