// What operators are, and what the runtime gives them. Everything here is called per record, so none of it is async.
import type { KeyCell, Timer } from '../state/entries';
import type { PartitionOutput } from '../state/change-writer';
import type { EventTime } from '../watermarks/time';

export interface Output {
  push(value: unknown): void;
}

/** The first operator of a stage, which gets one key's state with each call. */
export interface KeyedOperator {
  process(cell: KeyCell, value: unknown): void;
  /** The timer has been removed already. */
  onTimer?(timer: Timer): void;
}

export interface TopicOutput {
  /** The largest record that the topic takes, as far as we know. */
  readonly maxRecordBytes: number;
  /** The partition that Java's producer picks for the first `length` of `key`. A length of -1 means no key. */
  partitionFor(key: Uint8Array, length: number): PartitionOutput;
}

export type SkipReason = 'late record' | 'tombstone';

export interface OperatorContext {
  readonly subtask: number;
  readonly parallelism: number;
  /** Event time as the operator's input has it. */
  readonly time: EventTime;
  /** Event time as its output has it. The same object, unless the operator sets event time itself. */
  readonly outputTime: EventTime;
  /** The wall clock, read lately. */
  nowMs(): number;
  /** Wraps what a user's function threw, naming this operator and the record in hand. */
  failure(cause: unknown): Error;
  /** Counts a record that is dropped on purpose. */
  skipped(reason: SkipReason): void;
  /** Records written there are part of the checkpoint's transaction. */
  topic(name: string): TopicOutput;
  /** Returns an output that hands its elements to `deliver` once their checkpoint has committed. */
  afterCommit(deliver: (value: unknown) => void): Output;
}
