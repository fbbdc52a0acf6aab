import { FIRST_LOOP_MARK, LAST_TIME } from './time';

/**
 * Joins the watermarks of its first `inputCount` channels into one that never goes back. Only those that count can
 * hold event time back. What lies beyond event time, such as the end of input, has to come from them all.
 */
export class WatermarkValve {
  private counted: readonly boolean[];

  constructor(
    readonly channelsMs: number[],
    private readonly inputCount: number,
    public watermarkMs: number,
  ) {
    this.counted = channelsMs.map(() => true);
  }

  /** A channel from a subtask that has nothing to read must not hold time back. */
  countOnly(counted: readonly boolean[]): void {
    // With none to count, time holds until all of them end.
    this.counted = counted.slice(0, this.inputCount).includes(true) ? counted : counted.map(() => true);
    this.recompute();
  }

  advance(channel: number, watermarkMs: number): void {
    const beforeMs = this.channelsMs[channel];
    this.channelsMs[channel] = watermarkMs;
    if (beforeMs <= this.watermarkMs) this.recompute();
  }

  private recompute(): void {
    const { channelsMs, counted } = this;
    let leastMs = Number.MAX_SAFE_INTEGER;
    let leastCountedMs = LAST_TIME;
    for (let channel = 0; channel < this.inputCount; channel++) {
      if (channelsMs[channel] < leastMs) leastMs = channelsMs[channel];
      if (counted[channel] && channelsMs[channel] < leastCountedMs) leastCountedMs = channelsMs[channel];
    }
    this.watermarkMs = Math.max(this.watermarkMs, leastMs >= FIRST_LOOP_MARK ? leastMs : leastCountedMs);
  }
}
