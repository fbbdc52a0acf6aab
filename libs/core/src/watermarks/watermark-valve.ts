/** Joins the watermarks of several channels into one: the least among those that count. It never goes back. */
export class WatermarkValve {
  private counted: readonly boolean[];

  constructor(
    readonly channelsMs: number[],
    public watermarkMs: number,
  ) {
    this.counted = channelsMs.map(() => true);
  }

  /** A channel from a subtask that has nothing to read must not hold time back. */
  countOnly(counted: readonly boolean[]): void {
    // With none to count, time holds until all of them end.
    this.counted = counted.includes(true) ? counted : counted.map(() => true);
    this.recompute();
  }

  advance(channel: number, watermarkMs: number): void {
    const beforeMs = this.channelsMs[channel];
    if (watermarkMs <= beforeMs) return;
    this.channelsMs[channel] = watermarkMs;
    if (beforeMs <= this.watermarkMs) this.recompute();
  }

  private recompute(): void {
    const { channelsMs, counted } = this;
    let leastMs = Infinity;
    for (let channel = 0; channel < channelsMs.length; channel++) {
      if (counted[channel] && channelsMs[channel] < leastMs) leastMs = channelsMs[channel];
    }
    if (leastMs > this.watermarkMs) this.watermarkMs = leastMs;
  }
}
