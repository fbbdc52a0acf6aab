import { END_OF_TIME, FIRST_LOOP_MARK } from '@millrace/core';

/**
 * Finds the end of a loop whose input has ended.
 *
 * Every subtask of the loop's head sends a numbered mark round the loop, as a watermark, and back to all of them. Channels
 * keep order, so a mark comes back after whatever the elements before it fed back. A mark is odd if its sender has
 * emitted nothing since the one before, and the least of several is odd only if all are. When a round comes back odd
 * from everywhere, nothing is in the loop. Marks are in frames and barriers, so this survives any failure.
 */
export class LoopMarks {
  /** A new owner cannot know that it has not. */
  hasEmitted = true;

  /** The mark to send, given the last one sent and the last that each feedback channel has brought. */
  next(sentMs: number, returnedMs: readonly number[]): number {
    if (sentMs === END_OF_TIME) return sentMs;
    const round = sentMs < FIRST_LOOP_MARK ? FIRST_LOOP_MARK - 2 : sentMs - (sentMs % 2);
    if (round >= FIRST_LOOP_MARK) {
      if (returnedMs.some((mark) => mark < round)) return sentMs;
      if (returnedMs.every((mark) => mark === round + 1 || mark === END_OF_TIME)) return END_OF_TIME;
    }
    const isQuiet = !this.hasEmitted;
    this.hasEmitted = false;
    return round + 2 + Number(isQuiet);
  }
}
