import { monitorEventLoopDelay } from 'node:perf_hooks';

const RESOLUTION_MS = 20;
const PERIOD_MS = 15_000;

/** How much later than it asked for a timer has run, over the last 15 to 30 s. It does not keep the process alive. */
export class EventLoopDelay {
  private readonly histogram = monitorEventLoopDelay({ resolution: RESOLUTION_MS });
  private earlier = { p99: 0, max: 0 };
  private readonly timer = setInterval(() => {
    this.earlier = this.current();
    this.histogram.reset();
  }, PERIOD_MS).unref();

  constructor() {
    this.histogram.enable();
  }

  seconds(statistic: 'p99' | 'max'): number {
    return Math.max(this.earlier[statistic], this.current()[statistic]);
  }

  close(): void {
    clearInterval(this.timer);
    this.histogram.disable();
  }

  private current(): EventLoopDelay['earlier'] {
    const late = (nanoseconds: number): number => Math.max(0, nanoseconds / 1e9 - RESOLUTION_MS / 1000);
    return { p99: late(this.histogram.percentile(99)), max: late(this.histogram.max) };
  }
}
