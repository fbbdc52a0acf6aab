import { type Duration, toMillis } from '@millrace/base';
import { TimeWindow } from './time-window';
import { eventTimeTrigger, type Trigger } from './trigger';

/** Says which windows an element belongs to. */
export abstract class WindowAssigner<T = unknown> {
  abstract assignWindows(element: T, timestamp: number): readonly TimeWindow[];

  /** @internal */
  getDefaultTrigger(): Trigger {
    return eventTimeTrigger;
  }
}

/** Windows of one size that follow each other without gaps, aligned to the epoch. */
export class TumblingEventTimeWindows extends WindowAssigner {
  private readonly sizeMs: number;
  private readonly offsetMs: number;
  /** Most elements fall into the same window as the one before. */
  private last: readonly TimeWindow[] = [new TimeWindow(0, 0)];

  private constructor(sizeMs: number, offsetMs: number) {
    super();
    this.sizeMs = sizeMs;
    this.offsetMs = offsetMs;
  }

  /** `offset` shifts the boundaries: `of('1d', '-8h')` gives days that begin at midnight in UTC+8. */
  static of(size: Duration, offset: Duration = 0): TumblingEventTimeWindows {
    const sizeMs = toMillis(size, 'The size of a tumbling window', 1, 10 ** 14);
    return new TumblingEventTimeWindows(
      sizeMs,
      toMillis(offset, 'The offset of a tumbling window', 1 - sizeMs, sizeMs - 1),
    );
  }

  assignWindows(_element: unknown, timestamp: number): readonly TimeWindow[] {
    const window = this.last[0];
    if (timestamp >= window.start && timestamp < window.end) return this.last;
    const remainder = (timestamp - this.offsetMs) % this.sizeMs;
    const start = timestamp - (remainder < 0 ? remainder + this.sizeMs : remainder);
    return (this.last = [new TimeWindow(start, start + this.sizeMs)]);
  }
}
