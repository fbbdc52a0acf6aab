import { checkFunction, type Duration, InvalidOptionError, toMillis, typeOf } from '@millrace/base';

/** Returns epoch milliseconds. `recordTimestamp` is the Kafka record's time, or `NaN` where there is none. */
export type TimestampAssigner<T> = (element: T, recordTimestamp: number) => number;

export interface WatermarkOutput {
  emitWatermark(timestamp: number): void;
}

export interface WatermarkGenerator<T> {
  onEvent(element: T, timestamp: number, output: WatermarkOutput): void;
  /** After every element, or at the interval of `setAutoWatermarkInterval`. */
  onPeriodicEmit?(output: WatermarkOutput): void;
}

/**
 * Says what time an element has, and how far out of order elements may come. A watermark `w` promises that no element
 * at or before `w` is still to come. Watermarks are kept per source partition, and advance after every record.
 */
export class WatermarkStrategy<T> {
  /** @internal */
  readonly outOfOrdernessMs: number | undefined;
  /** @internal */
  readonly createGenerator: (() => WatermarkGenerator<T>) | undefined;
  /** @internal */
  readonly assigner: TimestampAssigner<T> | undefined;

  private constructor(
    outOfOrdernessMs: number | undefined,
    createGenerator?: () => WatermarkGenerator<T>,
    assigner?: TimestampAssigner<T>,
  ) {
    this.outOfOrdernessMs = outOfOrdernessMs;
    this.createGenerator = createGenerator;
    this.assigner = assigner;
  }

  /** @internal */
  get hasWatermarks(): boolean {
    return this.outOfOrdernessMs !== undefined || this.createGenerator !== undefined;
  }

  /** Each partition gets a generator of its own. After a restart it starts afresh, but the watermark never goes back. */
  static forGenerator<T>(createGenerator: () => WatermarkGenerator<T>): WatermarkStrategy<T> {
    checkFunction(createGenerator, 'The argument of forGenerator');
    return new WatermarkStrategy(undefined, createGenerator);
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
    return new WatermarkStrategy<U>(this.outOfOrdernessMs, this.createGenerator, assigner);
  }
}

export function toStrategy(value: unknown, what: string): WatermarkStrategy<unknown> {
  if (value instanceof WatermarkStrategy) return value;
  throw new InvalidOptionError(
    `${what} is ${typeOf(value)}. Give a strategy, such as WatermarkStrategy.forBoundedOutOfOrderness('5s').`,
  );
}
