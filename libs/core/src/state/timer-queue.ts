import type { Timer } from './entries';

const isBefore = (a: Timer, b: Timer): boolean =>
  a.timeMs < b.timeMs || (a.timeMs === b.timeMs && a.sequence < b.sequence);

/** The timers of the cached keys, earliest first. A binary heap in which each timer knows its place. */
export class TimerQueue {
  private readonly heap: Timer[] = [];
  private nextSequence = 0;

  peek(): Timer | undefined {
    return this.heap.length > 0 ? this.heap[0] : undefined;
  }

  add(timer: Timer): void {
    timer.sequence = this.nextSequence++;
    this.settle(timer, this.heap.push(timer) - 1);
  }

  /** After its time has changed. It counts as newly set. */
  resettle(timer: Timer): void {
    timer.sequence = this.nextSequence++;
    this.settle(timer, timer.heapIndex);
  }

  remove(timer: Timer): void {
    const last = this.heap.pop()!;
    if (last !== timer) this.settle(last, timer.heapIndex);
    timer.heapIndex = -1;
  }

  /** Puts `timer` into the gap at `index`, or as far above or below it as it belongs. */
  private settle(timer: Timer, index: number): void {
    const { heap } = this;
    while (index > 0 && isBefore(timer, heap[(index - 1) >> 1])) index = this.move((index - 1) >> 1, index);
    for (let child = 2 * index + 1; child < heap.length; child = 2 * index + 1) {
      if (child + 1 < heap.length && isBefore(heap[child + 1], heap[child])) child++;
      if (!isBefore(heap[child], timer)) break;
      index = this.move(child, index);
    }
    heap[index] = timer;
    timer.heapIndex = index;
  }

  private move(from: number, to: number): number {
    (this.heap[to] = this.heap[from]).heapIndex = to;
    return from;
  }
}
