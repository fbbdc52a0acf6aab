import { NO_WATERMARK, toTimestamp } from './time';
import type { TimestampAssigner, WatermarkStrategy } from './watermark-strategy';

/** Applies a strategy to one ordered run of elements, such as a partition. */
export class WatermarkTracker {
  private readonly assigner: TimestampAssigner<unknown> | undefined;
  /** Infinite if there are no watermarks. */
  private readonly lagMs: number;

  constructor(
    strategy: WatermarkStrategy<unknown>,
    public watermarkMs = NO_WATERMARK,
  ) {
    this.assigner = strategy.assigner;
    this.lagMs = (strategy.outOfOrdernessMs ?? Infinity) + 1;
  }

  /** Returns the element's timestamp, and moves `watermarkMs` to what holds after it. */
  observe(element: unknown, recordTimestampMs: number): number {
    const { assigner } = this;
    if (assigner === undefined && this.lagMs === Infinity) return recordTimestampMs;
    const timestampMs = toTimestamp(assigner ? assigner(element, recordTimestampMs) : recordTimestampMs);
    if (timestampMs - this.lagMs > this.watermarkMs) this.watermarkMs = timestampMs - this.lagMs;
    return timestampMs;
  }
}
