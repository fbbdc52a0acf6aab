export {
  BadRecordError,
  type Duration,
  InvalidJobError,
  InvalidOptionError,
  type Logger,
  MillraceError,
  type MillraceErrorCode,
  type RecordOrigin,
  type Size,
} from '@millrace/base';
export {
  type AggregateFunction,
  DataStream,
  DataStreamSink,
  type Field,
  type FieldValue,
  type HeaderValue,
  type KafkaHeaders,
  type KafkaRecord,
  kafkaRecordSource,
  type KafkaRecordSourceOptions,
  kafkaSink,
  type KafkaSinkOptions,
  kafkaSource,
  type KafkaSourceOptions,
  type Key,
  KeyedStream,
  type ReduceFunction,
  type Sink,
  type Source,
  type TimestampAssigner,
  TimeWindow,
  TumblingEventTimeWindows,
  WatermarkStrategy,
  WindowAssigner,
  WindowedStream,
  type WindowResultFunction,
} from '@millrace/core';
export { bytes, type Format, json, text } from '@millrace/formats';
export { type InMemoryInput, InMemoryKafka, type InMemoryRecord } from '@millrace/memory';
export type { RedisClusterConfig, RedisConfig } from '@millrace/redis';
export { StreamExecutionEnvironment } from './environment';
export type { JobClient, JobExecutionResult, JobStatus } from './job-client';
export type { JobDefinition } from './job-definition';
export type { EnvironmentOptions, JobOptions, LocalEnvironmentOptions } from './options';
