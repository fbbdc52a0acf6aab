import type { Clock } from '@millrace/ports';
import { Budget, type Stage } from '../subtask/stage';
import type { Subtask } from '../subtask/subtask';

/**
 * Decides what a replica works on next: the stage furthest downstream that has input, then the shuffle topic, and
 * only then the sources. Nothing new is taken in while an inbox holds anything, which is what bounds the inboxes.
 */
export class Scheduler {
  private readonly budget: Budget;
  private turn = 0;

  constructor(clock: Clock) {
    this.budget = new Budget(clock);
  }

  /** Works for one slice, or until `mayGoOn` says no. Returns false if it ran out of things that it can do now. */
  runSlice(subtasks: readonly Subtask[], takesInput: boolean, mayGoOn: () => boolean): boolean {
    this.budget.beginSlice();
    while (!this.budget.isSliceOver && mayGoOn()) {
      const keyed = this.stepKeyed(subtasks);
      if (keyed === 'waiting') return false;
      if (keyed === 'empty' && !(takesInput && this.takeInput(subtasks))) return false;
    }
    return true;
  }

  private stepKeyed(subtasks: readonly Subtask[]): 'stepped' | 'waiting' | 'empty' {
    for (let index = (subtasks[0]?.keyed.length ?? 0) - 1; index >= 0; index--) {
      const next = subtasks.find(({ keyed }) => keyed[index].isReady);
      if (next) {
        this.step(next, next.keyed[index]);
        return 'stepped';
      }
      if (subtasks.some(({ keyed }) => keyed[index].isBusy)) return 'waiting';
    }
    return 'empty';
  }

  private takeInput(subtasks: readonly Subtask[]): boolean {
    if (subtasks.reduce((any, subtask) => subtask.readShuffle() || any, false)) return true;
    // Sources take turns, because their event times need not be comparable.
    const sourceCount = subtasks[0]?.sources.length ?? 0;
    for (let tried = 0; tried < sourceCount; tried++) {
      const turn = this.turn++;
      const index = turn % sourceCount;
      const next = furthestBehind(subtasks, index, Math.floor(turn / sourceCount));
      if (!next) continue;
      this.step(next, next.sources[index]);
      return true;
    }
    return false;
  }

  private step(subtask: Subtask, stage: Stage): void {
    subtask.hasMoved = true;
    this.budget.beginStep();
    stage.step(this.budget);
  }
}

/** Among equals, `turn` picks. */
function furthestBehind(subtasks: readonly Subtask[], source: number, turn: number): Subtask | undefined {
  let best: Subtask | undefined;
  let bestMs = Infinity;
  for (let count = 0; count < subtasks.length; count++) {
    const subtask = subtasks[(turn + count) % subtasks.length];
    const stage = subtask.sources[source];
    if (!stage.isReady || stage.behindMs >= bestMs) continue;
    best = subtask;
    bestMs = stage.behindMs;
  }
  return best;
}
