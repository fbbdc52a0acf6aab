// Each operator guards only its own function, so that a failure further down keeps its own operator's name.
import { isThenable, ignore, typeOf } from '@millrace/base';
import { WatermarkTracker } from '../watermarks/watermark-tracker';
import type { WatermarkStrategy } from '../watermarks/watermark-strategy';
import type { OperatorContext, Output } from './operator';

type UserFunction = (value: unknown) => unknown;

/** A promise would pass for an element, or for `true`, and its rejection would end the process. */
export function refusePromise<T>(result: T): T {
  if (!isThenable(result)) return result;
  result.then(undefined, ignore);
  throw new TypeError('The function returned a promise, but it must be synchronous');
}

abstract class FunctionOperator implements Output {
  constructor(
    private readonly fn: UserFunction,
    protected readonly context: OperatorContext,
    protected readonly output: Output,
  ) {}

  abstract push(value: unknown): void;

  protected call(value: unknown): unknown {
    const { fn } = this;
    try {
      return refusePromise(fn(value));
    } catch (error) {
      throw this.context.failure(error);
    }
  }
}

export class MapOperator extends FunctionOperator {
  push(value: unknown): void {
    this.output.push(this.call(value));
  }
}

export class FilterOperator extends FunctionOperator {
  push(value: unknown): void {
    if (this.call(value)) this.output.push(value);
  }
}

export class FlatMapOperator extends FunctionOperator {
  push(value: unknown): void {
    const results = this.call(value) as Iterable<unknown>;
    let downstream = false;
    try {
      if (typeof results !== 'object' || typeof results?.[Symbol.iterator] !== 'function') {
        throw new TypeError(
          `The function returned ${typeOf(results)}, but it must return an array or another iterable`,
        );
      }
      for (const result of results) {
        downstream = true;
        this.output.push(result);
        downstream = false;
      }
    } catch (error) {
      throw downstream ? error : this.context.failure(error);
    }
  }
}

/** Replaces event time. The runtime stores `outputTime`'s watermark, and ends it with the input. */
export class TimestampOperator implements Output {
  private readonly tracker: WatermarkTracker;

  constructor(
    strategy: WatermarkStrategy<unknown>,
    private readonly context: OperatorContext,
    private readonly output: Output,
  ) {
    this.tracker = new WatermarkTracker(strategy, context.outputTime.watermarkMs);
  }

  push(value: unknown): void {
    const { time, outputTime } = this.context;
    try {
      outputTime.timestampMs = this.tracker.observe(value, time.timestampMs);
    } catch (error) {
      throw this.context.failure(error);
    }
    this.output.push(value);
    outputTime.watermarkMs = this.tracker.watermarkMs;
  }
}
