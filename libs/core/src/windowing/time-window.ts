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
    return this.end === Infinity ? Number.MAX_SAFE_INTEGER : this.end - 1;
  }
}

export const GLOBAL_WINDOW = new TimeWindow(-Infinity, Infinity);

/** For what an assigner returns. */
export function toWindow(window: { start: number; end: number }): TimeWindow {
  if (window instanceof TimeWindow) return window;
  if (Number.isSafeInteger(window?.start) && Number.isSafeInteger(window.end) && window.start < window.end) {
    return new TimeWindow(window.start, window.end);
  }
  throw new TypeError(
    'The assigner returned a window whose start and end are not whole milliseconds, with the start first',
  );
}
