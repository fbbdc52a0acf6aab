import type { CacheUsage } from '@millrace/core';
import type { InputStage } from '../subtask/input-stage';
import type { Subtask } from '../subtask/subtask';

/** Eviction goes a little below the bound, so that it does not run again at once. */
const EVICT_TO = 0.95;
const OVERDRAFT = 0.1;
const MAX_BACKLOG_BYTES = 32 * 2 ** 20;

/** Keeps the state of a replica's subtasks within `stateCacheSize`. */
export class CacheLimiter implements CacheUsage {
  bytes = 0;
  /** The last `makeRoom` found that processing has to wait for the store. */
  waitsForStore = false;
  private ceilingBytes: number;
  /** The sum of the subtasks' applied checkpoints when we last looked. Until it changes, no more keys can go. */
  private seenApplied = -1;
  private isStuck = false;
  /** The stages that have yet to finish the sweep that is under way. */
  private sweeping: { subtask: Subtask; stage: InputStage }[] = [];
  /** It has found room in this slice, in which only its own size can change. */
  private hadRoom = false;

  constructor(private readonly limitBytes: number) {
    this.ceilingBytes = limitBytes;
  }

  /** Whether only a checkpoint can make room. */
  get needsCheckpoint(): boolean {
    return this.isStuck;
  }

  /** `makeRoom` has more to do, and nothing to wait for. */
  get isSweeping(): boolean {
    return this.sweeping.length > 0;
  }

  beginSlice(): void {
    this.hadRoom = false;
  }

  /** Evicts what it has to. Returns false if processing must wait, for the sweep or until the store has more of the changes. */
  makeRoom(subtasks: readonly Subtask[], isCommitting: boolean): boolean {
    if (this.hadRoom && this.bytes <= this.ceilingBytes) return true;
    const applied = subtasks.reduce((sum, { store }) => sum + store.appliedCheckpoint, 0);
    const isOver = this.bytes > this.ceilingBytes;
    if (this.sweeping.length === 0 && (applied !== this.seenApplied || (isOver && !this.isStuck))) {
      this.sweeping = subtasks.flatMap((subtask) => subtask.heads.map((stage) => ({ subtask, stage })));
      this.seenApplied = applied;
    }
    if (this.sweepOn(subtasks)) return (this.isStuck = this.hadRoom = false);
    if (this.bytes <= this.limitBytes) this.ceilingBytes = this.limitBytes;
    this.isStuck = this.bytes > this.ceilingBytes;
    if (this.isStuck && !isCommitting && subtasks.every(({ hasMoved, store }) => !hasMoved && store.isCaughtUp)) {
      // What is left is about to be used, such as one large key, so only going on can free it.
      this.ceilingBytes = this.bytes + OVERDRAFT * this.limitBytes;
      this.isStuck = false;
    }
    if (this.isStuck) for (const { store } of subtasks) store.hurry();
    const backlogBytes = subtasks.reduce((sum, { store }) => sum + store.backlogBytes, 0);
    this.waitsForStore = this.isStuck || backlogBytes > MAX_BACKLOG_BYTES;
    return (this.hadRoom = !this.waitsForStore);
  }

  /** Gives each stage one step, and says whether any needs another. */
  private sweepOn(subtasks: readonly Subtask[]): boolean {
    if (!this.isSweeping) return false;
    // One that has been closed meanwhile has given its memory back already.
    const active = new Set(subtasks);
    const share = this.bytes > this.limitBytes ? (EVICT_TO * this.limitBytes) / this.bytes : 1;
    this.sweeping = this.sweeping.filter(
      ({ subtask, stage }) => active.has(subtask) && stage.trimCache(share, subtask.store.appliedCheckpoint),
    );
    return this.isSweeping;
  }
}
