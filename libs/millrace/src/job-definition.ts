import type { StreamExecutionEnvironment } from './environment';

/** A job as a class. `define` describes it, and whoever made the environment executes it. */
export interface JobDefinition {
  define(env: StreamExecutionEnvironment): void | Promise<void>;
}
