export { type Key, subtaskOfKey, toKey } from './codec/keys';
export { ValueDecoder } from './codec/value-decoder';
export { ValueEncoder } from './codec/value-encoder';
export {
  type CollectionSourceSpec,
  type KafkaSourceSpec,
  type Sink,
  type Source,
  TOMBSTONE,
} from './connectors/connector';
export { type HeaderValue, type KafkaHeaders, kafkaSink, type KafkaSinkOptions } from './connectors/kafka-sink';
export {
  type KafkaRecord,
  kafkaRecordSource,
  type KafkaRecordSourceOptions,
  kafkaSource,
  type KafkaSourceOptions,
} from './connectors/kafka-source';
export { type JobPlan, planJob, type PlannedOperator } from './graph/job-plan';
export { type GraphNode, type KeyedNode, type SourceNode, StreamGraph } from './graph/stream-graph';
export type { AggregateFunction, ReduceFunction } from './operators/aggregation';
export type { KeyedOperator, OperatorContext, Output, SkipReason, TopicOutput } from './operators/operator';
export { ChangeWriter, MAX_ENTRY_BYTES, type PartitionOutput } from './state/change-writer';
export { type CacheUsage, KeyedState } from './state/keyed-state';
export { type CommittedState, StatePager } from './state/state-pager';
export type { Field, FieldValue, Index, Leaf } from './streams/fields';
export { DataStreamSink, OperatorHandle } from './streams/operator-handle';
export { streamFromCollection, streamFromSource } from './streams/sources';
export { DataStream, KeyedStream, type SumField, WindowedStream, type WindowResultFunction } from './streams/streams';
export { END_OF_TIME, EventTime, NO_WATERMARK } from './watermarks/time';
export { type TimestampAssigner, WatermarkStrategy } from './watermarks/watermark-strategy';
export { WatermarkTracker } from './watermarks/watermark-tracker';
export { WatermarkValve } from './watermarks/watermark-valve';
export { TumblingEventTimeWindows, WindowAssigner } from './windowing/assigners';
export { TimeWindow } from './windowing/time-window';
