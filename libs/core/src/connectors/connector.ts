import type { RecordCursor } from '@millrace/ports';
import type { OperatorContext, Output } from '../operators/operator';

declare const elementType: unique symbol;

/** Where elements of type `T` come from. Get one from `kafkaSource` or `kafkaRecordSource`. */
export interface Source<T> {
  /** For the compiler only. */
  readonly [elementType]?: T;
  /** @internal */
  readonly spec: SourceSpec;
}

/** Where elements of type `T` go. Get one from `kafkaSink`. */
export interface Sink<T> {
  /** For the compiler only. */
  readonly [elementType]?: (element: T) => void;
  /** @internal */
  readonly spec: SinkSpec;
}

/** What `decode` returns for a record that is no element. */
export const TOMBSTONE = Symbol('tombstone');

export interface KafkaSourceSpec {
  readonly kind: 'kafkaSource';
  readonly topics: readonly string[] | RegExp;
  readonly startFrom: 'earliest' | 'latest';
  readonly bounded: boolean;
  decode(record: RecordCursor, topic: string, partition: number): unknown;
}

export interface CollectionSourceSpec {
  readonly kind: 'collection';
  readonly elements: Iterable<unknown> | AsyncIterable<unknown>;
}

export type SourceSpec = KafkaSourceSpec | CollectionSourceSpec;

export interface SinkSpec {
  readonly kind: string;
  /** For a Kafka sink, the topics that are known before it runs. */
  readonly topics?: readonly string[];
  create(context: OperatorContext): Output;
}
