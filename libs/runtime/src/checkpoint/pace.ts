import type { Job } from '../job';
import type { Subtask } from '../subtask/subtask';

/** After a checkpoint that overran the interval, the next waits this many times the overrun, up to the limit. */
const REST = { times: 4, maxMs: 2000 };
/** Every checkpoint empties the combiners, so at a shorter interval they would have little to add up. */
const COMBINING_INTERVAL_MS = 500;

const hasBacklog = ({ sources }: Subtask): boolean =>
  sources.some(({ lanes }) => lanes.some((lane) => lane.hasUnread && lane.hasBacklog));

/**
 * When the next checkpoint is due: an interval after the last cut. A checkpoint costs something for each subtask, so
 * with very many they could follow each other with no time left for records. While there is a backlog, which delays
 * results more than this does, a slow one is therefore followed by a rest, and so is any of a job that combines.
 */
export class CheckpointPace {
  // By the clock's elapsed time.
  private startMs = -Infinity;
  private cutMs = -Infinity;
  private restUntilMs = -Infinity;
  private readonly combines: boolean;

  constructor(private readonly job: Job) {
    this.combines = job.plan.heads.some(({ node }) => node.createCombiner);
  }

  get intervalEndMs(): number {
    return this.cutMs + this.job.settings.checkpointIntervalMs;
  }

  dueMs(subtasks: readonly Subtask[]): number {
    const dueMs = this.intervalEndMs;
    return this.restUntilMs > dueMs && subtasks.some(hasBacklog) ? this.restUntilMs : dueMs;
  }

  noteStart(): void {
    this.startMs = this.job.clock.elapsedMs();
  }

  noteCut(): void {
    this.cutMs = this.job.clock.elapsedMs();
  }

  /** Returns how long the checkpoint took. */
  noteCommit(): number {
    const nowMs = this.job.clock.elapsedMs();
    const overrunMs = nowMs - this.startMs - this.job.settings.checkpointIntervalMs;
    this.restUntilMs = nowMs + Math.min(REST.times * overrunMs, REST.maxMs);
    if (this.combines) this.restUntilMs = Math.max(this.restUntilMs, this.cutMs + COMBINING_INTERVAL_MS);
    return nowMs - this.startMs;
  }
}
