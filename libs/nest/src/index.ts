export type { JobDefinition } from 'millrace';
export { JobInspectorService } from './job-inspector.service';
export { JobRegistry } from './job.registry';
export { MillraceModule } from './millrace.module';
export type { MillraceHttpOptions, MillraceModuleAsyncOptions, MillraceModuleOptions } from './millrace.options';
export { StreamJob, type StreamJobOptions } from './stream-job.decorator';
