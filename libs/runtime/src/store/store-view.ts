import { MillraceError, returnBuffer, Wakeup } from '@millrace/base';
import type { CommittedState } from '@millrace/core';
import {
  LogError,
  type Positioned,
  sleep,
  type StateLayout,
  type StoredBlock,
  type StoredEntry,
  type StorePosition,
  type SubtaskStore,
  type TopicPartition,
} from '@millrace/ports';
import { readRecords } from '../input/read-records';
import type { SubtaskHost } from '../subtask/subtask-host';
import { PatientStore } from './patient-store';
import { packBlocks, piecesOf, runsOf, sizeOf } from './pieces';

const NO_CHANGES = Buffer.alloc(0);
/** By then the client has long heard of the new leader, so it is the group's offset that is wrong. */
const STALE_END = { retryMs: 200, limitMs: 60_000 };

/** A round trip costs more than a few changes do, so small checkpoints wait to be applied together. */
const MERGING = { bytes: 32 * 1024, ms: 500 };

/** A committed checkpoint's changelog records. */
interface Committed {
  readonly blocks: readonly StoredBlock[];
  readonly atMs: number;
}

/**
 * One subtask's part of the store, kept as a view of its changelog.
 *
 * The store only ever gets committed changes, each piece by compare-and-set on its position, so any process may apply
 * them. Every answer says where the store was. Behind what we have applied, it has lost data, and we repair it from
 * the changelog. Beyond what we know to be committed, someone else owns the subtask.
 */
export class StoreView implements CommittedState {
  /** Of this owner's checkpoints, counted from 1, the last that the store has. */
  appliedCheckpoint = 0;
  /** Committed, and waiting to be applied. */
  backlogBytes = 0;
  /** The changelog has no committed record from here on, as far as we know. */
  committedOffset = 0;

  private readonly store: SubtaskStore;
  private readonly changelog: TopicPartition;
  private readonly backlog: Committed[] = [];
  private readonly progress = new Wakeup();
  private position: StorePosition | undefined;
  private appliedOffset = 0;
  private isConfirming = false;
  /** How many at the end of the backlog wait for more, and the timer that ends their wait. */
  private waiting: { count: number; cancel: () => void } | undefined;
  /** Applies and repairs take turns. */
  private turn: Promise<unknown> = Promise.resolve();

  constructor(private readonly host: SubtaskHost) {
    const { job, subtask, signal } = host;
    const store = job.store.subtask({ name: job.settings.name, id: job.manifest.id }, subtask);
    this.store = new PatientStore(store, job, subtask, signal);
    this.changelog = { topic: job.topics.changelog, partition: subtask };
    signal.addEventListener('abort', () => this.waiting?.cancel(), { once: true });
  }

  get isCaughtUp(): boolean {
    return this.backlog.length === 0;
  }

  /** Call once no earlier owner can commit. Brings the store to the end of the changelog. */
  async takeOver(groupOffset: number): Promise<{ barrier: Buffer | undefined; replayed: number }> {
    const startedAtMs = this.host.job.clock.nowMs();
    const { position } = await this.store.barrier();
    const end = (this.appliedOffset = this.committedOffset = await this.endOfChangelog(groupOffset));
    if (position && position.offset > end) {
      throw new MillraceError(
        'DATA_LOSS',
        `The store has partition ${this.changelog.partition} of topic "${this.changelog.topic}" up to offset ` +
          `${position.offset}, but it ends at ${end}. The topic was cut short or made again, so start a new job under another name.`,
      );
    }
    const replayed = await this.replay(startedAtMs);
    return { barrier: await this.read(() => this.store.barrier()), replayed };
  }

  async load(operator: string, layout: StateLayout, keys: readonly Buffer[]): Promise<StoredEntry[][]> {
    const found = await this.read(() => this.store.load(operator, layout, keys));
    this.host.job.monitor.cacheMisses += found.length;
    return found;
  }

  timers(operator: string, after: Buffer, limit: number): Promise<Buffer[]> {
    return this.read(() => this.store.timers(operator, after, limit));
  }

  /** Takes the blocks of a checkpoint that has committed, and applies them in the background. They are then used up. */
  apply(blocks: readonly StoredBlock[]): void {
    this.committedOffset = blocks.at(-1)!.endOffset;
    this.backlogBytes += sizeOf(blocks);
    this.backlog.push({ blocks, atMs: this.host.job.clock.nowMs() });
    (this.waiting ??= { count: 0, cancel: this.host.job.clock.setTimer(MERGING.ms, this.hurry) }).count++;
    if (this.backlogBytes >= MERGING.bytes) this.hurry();
  }

  /** Applies what is waiting for more. */
  readonly hurry = (): void => {
    const { waiting } = this;
    if (!waiting) return;
    waiting.cancel();
    this.waiting = undefined;
    this.host.spawn(this.inTurn(() => this.applyOldest(waiting.count)));
  };

  /** While nothing changes, this keeps the store's age down, and notices if it has lost data. */
  confirm(): void {
    if (!this.isCaughtUp || this.isConfirming) return;
    this.isConfirming = true;
    const confirming = this.inTurn(() =>
      this.applyPiece(this.appliedOffset, this.host.job.clock.nowMs(), () => NO_CHANGES),
    );
    this.host.spawn(confirming.then(() => (this.isConfirming = false)));
  }

  async caughtUp(): Promise<void> {
    this.hurry();
    while (!this.isCaughtUp) await this.progress.next();
  }

  /**
   * A leader that has been deposed, and does not know yet, tells an end that lacks the last checkpoints.
   * The group's offset shows that, because it is at most one past the last committed record.
   */
  private async endOfChangelog(groupOffset: number): Promise<number> {
    const { job, signal, subtask } = this.host;
    for (let waitedMs = 0; ; waitedMs += STALE_END.retryMs) {
      const end = await job.log.offset(this.changelog, 'end');
      if (end >= groupOffset - 1 || waitedMs >= STALE_END.limitMs) return end;
      if (waitedMs === 0) {
        job.logger.warn(
          `Subtask ${subtask} waits for up to a minute: its changelog ends at ${end}, but the group has committed offset ${groupOffset}. ` +
            "Either a broker is out of date, or someone has moved the group's offsets.",
        );
      }
      await sleep(job.clock, STALE_END.retryMs, signal);
    }
  }

  private inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.turn.then(work);
    this.turn = result;
    return result;
  }

  private async read<T>(request: () => Promise<Positioned<T>>): Promise<T> {
    for (;;) {
      const neededOffset = this.appliedOffset;
      const { position, result } = await request();
      if (this.checked(position) && position.offset >= neededOffset) return result;
      await this.inTurn(() => this.repair());
    }
  }

  private async applyOldest(count: number): Promise<void> {
    const checkpoints = this.backlog.slice(0, count);
    const blocks = checkpoints.flatMap((checkpoint) => checkpoint.blocks);
    for (const run of runsOf(blocks)) {
      await this.applyPiece(run.at(-1)!.endOffset, checkpoints[0].atMs, (from) => packBlocks(run, from));
      for (const block of run) returnBuffer(block.open());
    }
    this.backlog.splice(0, count);
    this.backlogBytes -= sizeOf(blocks);
    this.appliedCheckpoint += count;
    this.progress.wake();
    this.host.wake();
  }

  /** Between `appliedOffset` and the piece, and between its blocks, the changelog has only markers and aborted records. */
  private async applyPiece(
    offset: number,
    caughtUpAtMs: number,
    changesFrom: (offset: number) => Buffer,
  ): Promise<void> {
    do {
      if (!this.position || this.position.offset < this.appliedOffset) await this.repair();
      const from = this.position!;
      if (from.offset > offset) break;
      this.position = await this.store.apply(from, { ...from, offset, caughtUpAtMs }, changesFrom(from.offset));
    } while (!this.checked(this.position) || this.position.offset < offset);
    this.appliedOffset = offset;
  }

  private async repair(): Promise<void> {
    const replayed = await this.replay();
    if (replayed === 0) return;
    const { job, subtask } = this.host;
    job.logger.warn(
      `The state store had lost data of subtask ${subtask}. Repaired it from ${replayed} changelog records.`,
    );
  }

  /** Brings the store to `appliedOffset` from wherever it is, and returns how many records that took. */
  private async replay(caughtUpAtMs?: number): Promise<number> {
    const { job, signal } = this.host;
    const target = this.appliedOffset;
    let replayed = 0;
    this.position = (await this.store.barrier()).position;
    while (!this.checked(this.position) || this.position.offset < target) {
      if (!this.position) {
        await this.rebuild();
        continue;
      }
      let from: StorePosition | undefined = this.position;
      const cursors = readRecords(
        job.log,
        { ...this.changelog, offset: from.offset },
        target,
        signal,
        this.host.stalled,
      );
      for await (const { changes, count, offset } of piecesOf(cursors, target)) {
        if (this.mayLackDeletions(from)) await this.rebuild();
        else this.position = await this.store.apply(from, { ...from, offset }, changes);
        from =
          this.position?.incarnation === from.incarnation && this.position.offset === offset
            ? this.position
            : undefined;
        if (!from) break; // It is somewhere else now, so go on from there.
        replayed += count;
      }
      if (!from) continue;
      const to = { ...from, offset: target, caughtUpAtMs: caughtUpAtMs ?? from.caughtUpAtMs };
      this.position = await this.store.apply(from, to, NO_CHANGES);
    }
    return replayed;
  }

  /** Compaction drops old tombstones, so a store that has been behind for long would keep deleted entries. */
  private mayLackDeletions({ caughtUpAtMs }: StorePosition): boolean {
    const { clock, manifest } = this.host.job;
    return clock.nowMs() - caughtUpAtMs > manifest.tombstoneRetentionMs / 2;
  }

  private async rebuild(): Promise<void> {
    const { job } = this.host;
    const start = { incarnation: job.uniqueId(), offset: 0, caughtUpAtMs: job.clock.nowMs() };
    this.position = await this.store.rebuild(this.position?.incarnation, start);
  }

  private checked(position: StorePosition | undefined): position is StorePosition {
    if (position && position.offset > this.committedOffset) {
      throw new LogError('fenced', `Another replica has written the state of subtask ${this.changelog.partition}.`);
    }
    return position !== undefined;
  }
}
