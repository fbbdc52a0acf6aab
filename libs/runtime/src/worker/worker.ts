import { ignore, Wakeup } from '@millrace/base';
import type { PartitionOffset, Producer } from '@millrace/ports';
import type { Committer } from '../checkpoint/committer';
import { Outbox } from '../checkpoint/outbox';
import type { Generation, Membership } from '../group/membership';
import type { StrayTransactions } from '../group/stray-transactions';
import type { Job } from '../job';
import { Exchange } from '../shuffle/exchange';
import { CacheLimiter } from '../store/cache-limiter';
import { Origin } from '../subtask/origin';
import type { SubtaskHost } from '../subtask/subtask-host';
import { Housekeeping } from './housekeeping';
import { Ownership } from './ownership';
import { Scheduler } from './scheduler';
import type { SkipCounter } from './skip-counter';

/** For how many slices a checkpoint lets the inboxes empty. What is left then is stored with it. */
const SETTLING_SLICES = 8;
/** Shared among the partitions that we read, each of which buffers up to three fetches. */
const TOTAL_FETCH_BYTES = 16 * 2 ** 20;
const FETCH_BYTES = { min: 64 * 1024, max: 2 * 2 ** 20 };

/** What outlives a worker. */
export interface ReplicaParts {
  readonly job: Job;
  readonly membership: Membership;
  readonly committer: Committer;
  readonly strays: StrayTransactions;
  readonly skips: SkipCounter;
}

/**
 * Processes and checkpoints a replica's subtasks, under one member id and one producer epoch.
 * It mends nothing: after any failure it is thrown away with all that it holds, and a new one takes over.
 */
export class Worker {
  /** Whether it got as far as a commit. */
  hasCommitted = false;

  private readonly job: Job;
  private readonly controller = new AbortController();
  private readonly wakeup = new Wakeup();
  private readonly origin = new Origin();
  private readonly outbox: Outbox;
  private readonly cache: CacheLimiter;
  private readonly scheduler: Scheduler;
  private readonly ownership: Ownership;
  private readonly exchange: Exchange;

  private generation: Generation | undefined;
  private fetchBytes = FETCH_BYTES.max;
  private isStopping = false;
  private isCommitting = false;
  private isIntervalOver = true;
  private cancelInterval = ignore;
  private settlingSlices = 0;

  /** With `stopAt`, it reads only that partition, and stops just before that offset. */
  constructor(
    private readonly parts: ReplicaParts,
    private readonly memberId: string,
    private readonly producer: Producer,
    private readonly stopAt?: PartitionOffset,
  ) {
    const job = (this.job = parts.job);
    this.outbox = new Outbox(job, producer, { wake: this.wakeup.wake, fail: this.fail });
    this.cache = new CacheLimiter(job.settings.stateCacheBytes);
    this.scheduler = new Scheduler(job.clock);
    this.ownership = new Ownership(job, parts.membership, (subtask, signal) => this.hostFor(subtask, signal));
    this.exchange = new Exchange(this.ownership.running, this.outbox, job.topics.shuffle);
  }

  /** Resolves when the job has ended, or after `stop` when everything has been committed. */
  async run(): Promise<void> {
    const { signal } = this.controller;
    const housekeeping = new Housekeeping(this.parts, this.ownership, this.outbox, this.wake);
    housekeeping.run(signal).catch(this.fail);
    try {
      for (;;) {
        signal.throwIfAborted();
        this.followGroup();
        if (this.isDone()) break;
        await (this.turn() ? this.job.clock.yield() : this.wakeup.next());
      }
      await Promise.all([this.ownership.awaitStore(this.ownership.active), housekeeping.finish()]);
    } finally {
      this.controller.abort();
      this.cancelInterval();
      this.ownership.close();
    }
  }

  /** Takes no more input, and checkpoints what it has. */
  stop(): void {
    this.isStopping = true;
    this.wakeup.wake();
  }

  readonly fail = (error: unknown): void => {
    this.controller.abort(error);
    this.wakeup.wake();
  };

  readonly wake = this.wakeup.wake;

  private followGroup(): void {
    const generation = this.parts.membership.syncedAs(this.memberId);
    if (generation === this.generation || this.isStopping) return;
    this.generation = generation;
    this.ownership.follow(generation);
    this.parts.strays.sweep();

    const { subtasks, partitionCounts } = generation.assignment;
    const perSubtask = partitionCounts.reduce((sum, [, count]) => sum + count, 0) / this.job.manifest.parallelism;
    const share = Math.floor(TOTAL_FETCH_BYTES / (subtasks.length * (perSubtask + 1)));
    this.fetchBytes = Math.min(FETCH_BYTES.max, Math.max(FETCH_BYTES.min, share));
  }

  private isDone(): boolean {
    const { active, isSettled } = this.ownership;
    if (this.stopAt && isSettled && active.every(({ sources }) => sources.every((stage) => stage.isAtLimit)))
      this.isStopping = true;
    if (isSettled && active.every(({ committed }) => committed?.isFinished)) {
      if (active.length === this.job.manifest.parallelism) this.isStopping = true;
      else this.parts.membership.announceFinished(active.map(({ index }) => index));
    }
    if (this.generation?.assignment.ended) this.isStopping = true;
    return this.isStopping && !this.isCommitting && !active.some(({ hasMoved }) => hasMoved);
  }

  /** One slice of work, and a cut if one is due. Says whether there may be more to do at once. */
  private turn(): boolean {
    const { outbox, cache, scheduler } = this;
    const subtasks = this.ownership.active;
    outbox.beginSlice();
    const mayWork = (): boolean => !outbox.isFull && cache.makeRoom(subtasks, this.isCommitting);
    const flush = (): boolean => subtasks.reduce((any, subtask) => subtask.flushShuffles() || any, false);

    if (!this.isCheckpointDue()) {
      if (this.isStopping) return false;
      if (!mayWork()) return this.isCheckpointDue();
      if (scheduler.runSlice(subtasks, true, mayWork)) return true;
      // When no frame can leave the replica, sending them early costs nothing.
      return (subtasks.length === this.job.manifest.parallelism && flush()) || this.isCheckpointDue();
    }

    flush();
    const canSettle = subtasks.some(({ keyed }) => keyed.some((stage) => stage.isBusy)) && mayWork();
    if (canSettle && this.settlingSlices++ < SETTLING_SLICES) scheduler.runSlice(subtasks, false, mayWork);
    else this.checkpoint();
    return true;
  }

  private isCheckpointDue(): boolean {
    if (this.isCommitting || !this.outbox.canCut) return false;
    const { active, leaving } = this.ownership;
    if (leaving.length > 0 && !this.isStopping) return true;
    const isWanted = this.isIntervalOver || this.isStopping || this.outbox.isUrgent || this.cache.needsCheckpoint;
    return isWanted && active.some(({ hasMoved }) => hasMoved);
  }

  private checkpoint(): void {
    const { job, ownership, wakeup } = this;
    const leaving = this.isStopping ? [] : ownership.leaving;
    const cuts = ownership.active.filter(({ hasMoved }) => hasMoved).map((subtask) => subtask.cut());
    const { ended, next } = this.outbox.cut();
    ownership.stopRunning(leaving);

    this.settlingSlices = 0;
    this.isCommitting = true;
    this.isIntervalOver = false;
    this.cancelInterval();
    this.cancelInterval = job.clock.setTimer(job.settings.checkpointIntervalMs, () => {
      this.isIntervalOver = true;
      wakeup.wake();
    });

    const commit = async (): Promise<void> => {
      if (cuts.length > 0)
        await this.parts.committer.commit(this.producer, this.memberId, ended, cuts, this.controller.signal);
      next.open();
      this.isCommitting = false;
      this.hasCommitted = true;
      wakeup.wake();
      if (leaving.length > 0) await ownership.handOver(leaving).then(wakeup.wake);
    };
    commit().catch(this.fail);
  }

  private hostFor(subtask: number, signal: AbortSignal): SubtaskHost {
    const { job, outbox, exchange, origin, cache, stopAt } = this;
    return {
      ...{ job, subtask, signal, outbox, exchange, origin, cache, stopAt },
      fetchBytes: () => this.fetchBytes,
      wake: this.wakeup.wake,
      spawn: (work) => void work.catch((error: unknown) => signal.aborted || this.fail(error)),
      stalled: this.parts.strays.sweep,
      skipped: this.parts.skips.add,
    };
  }
}
