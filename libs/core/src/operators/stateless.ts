// Each operator guards only its own function, so that a failure further down keeps its own operator's name.
import { typeOf } from '@millrace/base';
import { WatermarkTracker } from '../watermarks/watermark-tracker';
import type { WatermarkStrategy } from '../watermarks/watermark-strategy';
import { type FunctionInstance, type UserFunction } from './functions';
import type { Operator, OperatorContext, Output } from './operator';
import { refusePromise } from './refuse-promise';

type Call = (value: unknown) => unknown;

abstract class FunctionOperator implements Operator {
  protected readonly output: Output;
  private readonly instance: FunctionInstance;
  private readonly first: Call;
  private readonly second: Call;

  /** `methods` has a name for each input. */
  constructor(
    fn: UserFunction,
    methods: readonly string[],
    protected readonly context: OperatorContext,
  ) {
    this.output = context.output;
    this.instance = fn.instantiate(context);
    [this.first, this.second] = methods.map((name) => this.instance.method(name)!);
  }

  open(): Promise<void> {
    return this.instance.open();
  }

  close(): Promise<void> {
    return this.instance.close();
  }

  abstract push(value: unknown): void;

  protected call(value: unknown, isSecond: boolean): unknown {
    const fn = isSecond ? this.second : this.first;
    try {
      return refusePromise(fn(value));
    } catch (error) {
      throw this.context.failure(error);
    }
  }
}

export class MapOperator extends FunctionOperator {
  push(value: unknown): void {
    this.output.push(this.call(value, false));
  }

  pushSecond(value: unknown): void {
    this.output.push(this.call(value, true));
  }
}

export class FilterOperator extends FunctionOperator {
  push(value: unknown): void {
    if (this.call(value, false)) this.output.push(value);
  }
}

export class FlatMapOperator extends FunctionOperator {
  push(value: unknown): void {
    emitAll(this.call(value, false), this.output, this.context);
  }

  pushSecond(value: unknown): void {
    emitAll(this.call(value, true), this.output, this.context);
  }
}

/** Emits what a user's function returned. A generator runs, and may throw, between the elements. */
export function emitAll(results: unknown, output: Output, context: OperatorContext): void {
  try {
    if (typeof results !== 'object' || results === null || !(Symbol.iterator in refusePromise(results))) {
      throw new TypeError(`The function returned ${typeOf(results)}, but it must return an array or another iterable`);
    }
    for (const result of results as Iterable<unknown>) output.push(result);
  } catch (error) {
    throw context.failure(error);
  }
}

/** Replaces event time. The runtime stores `outputTime`'s watermark, and ends it with the input. */
export class TimestampOperator implements Operator {
  private readonly tracker: WatermarkTracker;

  constructor(
    strategy: WatermarkStrategy<unknown>,
    private readonly context: OperatorContext,
  ) {
    this.tracker = new WatermarkTracker(strategy, context.hasPeriodicWatermarks, context.outputTime.watermarkMs);
  }

  push(value: unknown): void {
    const { time, outputTime, output } = this.context;
    try {
      outputTime.timestampMs = this.tracker.observe(value, time.timestampMs);
    } catch (error) {
      throw this.context.failure(error);
    }
    output.push(value);
    this.publish();
  }

  tick(): void {
    this.tracker.tick();
    this.publish();
  }

  private publish(): void {
    const { outputTime } = this.context;
    if (this.tracker.watermarkMs > outputTime.watermarkMs) outputTime.watermarkMs = this.tracker.watermarkMs;
    outputTime.pendingWatermarkMs = this.tracker.pendingMs;
  }
}
