import { setImmediate } from 'node:timers/promises';
import { firstWhere } from '@millrace/base';
import type { Clock } from '@millrace/ports';

/** A clock that moves only when told to. What runs on it, and on the in-memory log and store, runs the same way each time. */
export class ManualClock implements Clock {
  private elapsed = 0;
  /** In the order they will fire. */
  private readonly timers: { atMs: number; callback: () => void }[] = [];

  constructor(private readonly startMs = 0) {}

  nowMs(): number {
    return this.startMs + this.elapsed;
  }

  elapsedMs(): number {
    return this.elapsed;
  }

  setTimer(delayMs: number, callback: () => void): () => void {
    const { timers } = this;
    const timer = { atMs: this.elapsed + delayMs, callback };
    timers.splice(
      firstWhere(timers.length, (index) => timers[index].atMs > timer.atMs),
      0,
      timer,
    );
    return () => {
      const index = timers.indexOf(timer);
      if (index >= 0) timers.splice(index, 1);
    };
  }

  /** A turn takes a millisecond, so that time passes for a replica that always has work. */
  yield(): Promise<void> {
    return new Promise((resolve) => this.setTimer(1, resolve));
  }

  /** Fires the timers that fall due, letting the promises that each one settles run before the next. */
  async advance(durationMs: number): Promise<void> {
    const untilMs = this.elapsed + durationMs;
    for (await setImmediate(); this.timers.length > 0 && this.timers[0].atMs <= untilMs; await setImmediate()) {
      const { atMs, callback } = this.timers.shift()!;
      this.elapsed = atMs;
      callback();
    }
    this.elapsed = untilMs;
  }
}
