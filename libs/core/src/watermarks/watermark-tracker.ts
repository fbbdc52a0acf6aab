import { typeOf } from '@millrace/base';
import { LAST_TIME, NO_WATERMARK, toTimestamp } from './time';
import type { TimestampAssigner, WatermarkGenerator, WatermarkOutput, WatermarkStrategy } from './watermark-strategy';

/** Applies a strategy to one ordered run of elements, such as a partition. */
export class WatermarkTracker implements WatermarkOutput {
  /** What `watermarkMs` will be at the next tick. This is what a checkpoint keeps. */
  pendingMs: number;
  private readonly assigner: TimestampAssigner<unknown> | undefined;
  private readonly generator: WatermarkGenerator<unknown> | undefined;
  /** Infinite unless the strategy has a bound. */
  private readonly lagMs: number;

  /** If it is periodic, a bound's watermark moves only with `tick`, and otherwise after every element. */
  constructor(
    strategy: WatermarkStrategy<unknown>,
    private readonly isPeriodic: boolean,
    public watermarkMs = NO_WATERMARK,
  ) {
    this.pendingMs = watermarkMs;
    this.assigner = strategy.assigner;
    this.generator = strategy.createGenerator?.();
    this.lagMs = (strategy.outOfOrdernessMs ?? Infinity) + 1;
  }

  /** Returns the element's timestamp, and moves `watermarkMs` to what holds after it. */
  observe(element: unknown, recordTimestampMs: number): number {
    const { assigner, generator } = this;
    if (assigner === undefined && this.lagMs === Infinity && generator === undefined) return recordTimestampMs;
    const timestampMs = toTimestamp(assigner ? assigner(element, recordTimestampMs) : recordTimestampMs);
    if (timestampMs - this.lagMs > this.pendingMs) this.pendingMs = timestampMs - this.lagMs;
    generator?.onEvent(element, timestampMs, this);
    if (!this.isPeriodic) this.tick();
    return timestampMs;
  }

  tick(): void {
    this.generator?.onPeriodicEmit?.(this);
    this.watermarkMs = this.pendingMs;
  }

  emitWatermark(watermarkMs: number): void {
    if (typeof watermarkMs !== 'number' || Number.isNaN(watermarkMs)) {
      throw new TypeError(`A watermark is epoch milliseconds, but this one is ${typeOf(watermarkMs)}`);
    }
    if (watermarkMs > this.pendingMs)
      this.watermarkMs = this.pendingMs = Math.min(Math.floor(watermarkMs), LAST_TIME - 1);
  }
}
