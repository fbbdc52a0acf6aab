import { checkFunction, type Duration, InvalidOptionError, toMillis, typeOf } from '@millrace/base';

/** Returns epoch milliseconds. `recordTimestamp` is the Kafka record's time, or `NaN` where there is none. */
export type TimestampAssigner<T> = (element: T, recordTimestamp: number) => number;

/**
 * Says what time an element has, and how far out of order elements may come. A watermark `w` promises that no element
 * at or before `w` is still to come. Watermarks are kept per source partition, and advance after every record.
 */
export class WatermarkStrategy<T> {
  /** @internal `undefined` if there are no watermarks. */
  readonly outOfOrdernessMs: number | undefined;
  /** @internal */
  readonly assigner: TimestampAssigner<T> | undefined;

  private constructor(outOfOrdernessMs: number | undefined, assigner?: TimestampAssigner<T>) {
    this.outOfOrdernessMs = outOfOrdernessMs;
    this.assigner = assigner;
  }

  /** For partitions whose timestamps never go back. */
  static forMonotonousTimestamps<T>(): WatermarkStrategy<T> {
    return new WatermarkStrategy(0);
  }

  /** The watermark is the largest timestamp so far, less `bound`, less 1 ms. */
  static forBoundedOutOfOrderness<T>(bound: Duration): WatermarkStrategy<T> {
    return new WatermarkStrategy(toMillis(bound, 'The bound of forBoundedOutOfOrderness'));
  }

  /** For jobs that do not use event time. */
  static noWatermarks<T>(): WatermarkStrategy<T> {
    return new WatermarkStrategy(undefined);
  }

  /** Without this, an element has its Kafka record's time. Returns a new strategy. */
  withTimestampAssigner<U extends T = T>(assigner: TimestampAssigner<U>): WatermarkStrategy<U> {
    checkFunction(assigner, 'The argument of withTimestampAssigner');
    return new WatermarkStrategy(this.outOfOrdernessMs, assigner);
  }
}

export function toStrategy(value: unknown, what: string): WatermarkStrategy<unknown> {
  if (value instanceof WatermarkStrategy) return value;
  throw new InvalidOptionError(
    `${what} is ${typeOf(value)}. Give a strategy, such as WatermarkStrategy.forBoundedOutOfOrderness('5s').`,
  );
}
