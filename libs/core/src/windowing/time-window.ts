/** A half-open span of epoch milliseconds: `start` is inside it, and `end` is not. */
export class TimeWindow {
  readonly start: number;
  readonly end: number;

  constructor(start: number, end: number) {
    this.start = start;
    this.end = end;
    // One object serves every key, so a function that changed it would disturb them all.
    Object.freeze(this);
  }

  /** The last instant inside the window, which is also the timestamp of its results. */
  maxTimestamp(): number {
    return this.end - 1;
  }
}
