import type { Duration } from '@millrace/base';
import {
  type DataStream,
  type GraphNode,
  planJob,
  type Source,
  streamFromCollection,
  streamFromSource,
  StreamGraph,
  type WatermarkStrategy,
} from '@millrace/core';
import type { JobClient, JobExecutionResult } from './job-client';
import { launch } from './launch';
import {
  type Config,
  type EnvironmentOptions,
  type LocalEnvironmentOptions,
  resolveOptions,
  toCheckpointInterval,
  toParallelism,
  variable,
} from './options';

/** Where a job is described, and then run. Nothing connects before `execute`. */
export class StreamExecutionEnvironment {
  private readonly config: Config;
  private readonly graph: StreamGraph;

  private constructor(config: Config) {
    this.config = config;
    this.graph = new StreamGraph(async (jobName, sink) =>
      (await this.start([...this.graph.nodes, sink], jobName)).getJobExecutionResult(),
    );
  }

  /** A cluster environment if there is a `kafka` option or `KAFKA_BROKERS`, and otherwise a local one. */
  static getExecutionEnvironment(options: EnvironmentOptions = {}): StreamExecutionEnvironment {
    const isLocal = options?.kafka === undefined && variable('KAFKA_BROKERS') === undefined;
    return new StreamExecutionEnvironment(resolveOptions(options, isLocal));
  }

  /** Runs every subtask in this process, with no servers. Its results are those of a cluster. */
  static createLocalEnvironment(options: LocalEnvironmentOptions = {}): StreamExecutionEnvironment {
    return new StreamExecutionEnvironment(resolveOptions(options, true));
  }

  /** Makes this process one replica of the job. Every process that executes the same name shares its work. */
  static createClusterEnvironment(options: EnvironmentOptions = {}): StreamExecutionEnvironment {
    return new StreamExecutionEnvironment(resolveOptions(options, false));
  }

  setParallelism(parallelism: number): this {
    this.config.parallelism = toParallelism(parallelism, 'The argument of setParallelism');
    return this;
  }

  /** Checkpoints are always on. This sets their interval. */
  enableCheckpointing(interval: Duration): this {
    this.config.checkpointIntervalMs = toCheckpointInterval(interval, 'The argument of enableCheckpointing');
    return this;
  }

  /** Without a strategy, elements have their record's time, and there are no watermarks. */
  fromSource<T>(source: Source<T>, watermarks?: WatermarkStrategy<NoInfer<T>>, name?: string): DataStream<T> {
    const stream = streamFromSource(this.graph, source, watermarks);
    return name === undefined ? stream : stream.name(name);
  }

  fromElements<T>(...elements: T[]): DataStream<T> {
    return this.fromCollection(elements);
  }

  /** Read by subtask 0. On a cluster, it must yield the same elements in the same order on every replica. */
  fromCollection<T>(elements: Iterable<T> | AsyncIterable<T>): DataStream<T> {
    return streamFromCollection(this.graph, elements);
  }

  /** Runs the job until its input ends or it is stopped. On a cluster, the name is required. */
  async execute(jobName?: string): Promise<JobExecutionResult> {
    return (await this.executeAsync(jobName)).getJobExecutionResult();
  }

  /** Resolves once the job has started on this replica. Rejects if its graph, options, topics or servers are wrong. */
  executeAsync(jobName?: string): Promise<JobClient> {
    return this.start(this.graph.nodes, jobName);
  }

  private async start(nodes: readonly GraphNode[], jobName: string | undefined): Promise<JobClient> {
    return launch(planJob(nodes), this.config, jobName);
  }
}
