export type { JobDefinition } from 'millrace';
export { JobRegistry } from './job.registry';
export { MillraceModule } from './millrace.module';
export type { MillraceModuleAsyncOptions, MillraceModuleOptions } from './millrace.options';
export { StreamJob, type StreamJobOptions } from './stream-job.decorator';
