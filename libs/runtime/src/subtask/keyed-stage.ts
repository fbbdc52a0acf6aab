import { BadRecordError, range } from '@millrace/base';
import {
  type ChangeWriter,
  END_OF_TIME,
  EventTime,
  type KeyedNode,
  type KeyedOperator,
  KeyedState,
  NO_WATERMARK,
  type PlannedOperator,
  StatePager,
  WatermarkValve,
} from '@millrace/core';
import { partitionId } from '@millrace/ports';
import type { Barrier, KeyedSnapshot } from '../checkpoint/barrier';
import { type PartitionCounts, partitionsOfSource } from '../manifest/source-topics';
import type { FrameContents } from '../shuffle/frame';
import { Inbox } from '../shuffle/inbox';
import type { StoreView } from '../store/store-view';
import { Chain } from './chain';
import type { Budget, Stage } from './stage';
import type { SubtaskHost } from './subtask-host';

/**
 * Feeds a keyed operator from its shuffle. Elements, watermarks and the timers that these fire come in exactly the
 * order of the frames, and the stage can stop, and be checkpointed, between any two of them.
 */
export class KeyedStage implements Stage {
  readonly chain: Chain;
  readonly inbox: Inbox;
  readonly state: KeyedState;
  private readonly pager: StatePager;
  private readonly valve: WatermarkValve;
  /** While its watermark is ahead of the chain's, timers are firing. */
  private readonly time = new EventTime();
  /** `undefined` if the stage only shuffles. */
  private readonly operator: KeyedOperator | undefined;
  /** `loaded` lasts until the next step, so that nothing is evicted before it has been used. */
  private paging: 'no' | 'loading' | 'loaded' = 'no';

  constructor(
    private readonly planned: PlannedOperator<KeyedNode>,
    private readonly host: SubtaskHost,
    private readonly store: StoreView,
    barrier: Barrier,
  ) {
    const { uid, node } = planned;
    const saved = barrier.keyed[uid] ?? freshSnapshot(host.job.manifest.parallelism);
    this.chain = new Chain(planned, host, barrier);
    this.inbox = new Inbox(uid, host.subtask, saved);
    this.valve = new WatermarkValve(saved.channelWatermarksMs, saved.watermarkMs);
    this.time.watermarkMs = saved.watermarkMs;
    this.state = new KeyedState(uid, node.stateful?.layout ?? 'value', saved.keyCount, host.cache);
    this.pager = new StatePager(this.state, store);
    this.operator = node.stateful?.create(
      this.chain.contextFor(planned, this.time, this.chain.time),
      this.state,
      this.chain.output,
    );
  }

  /** Whether it has input or timers left, even if it is waiting for the store. */
  get isBusy(): boolean {
    return !this.inbox.isEmpty || this.time.watermarkMs > this.chain.time.watermarkMs;
  }

  get isReady(): boolean {
    return this.paging !== 'loading' && this.isBusy;
  }

  get isFinished(): boolean {
    return !this.isBusy && this.valve.channelsMs.every((watermarkMs) => watermarkMs === END_OF_TIME);
  }

  follow(counts: PartitionCounts): void {
    const { plan, manifest } = this.host.job;
    const { node, uid } = plan.upstream.get(this.planned)!;
    if (node.type !== 'source') return;
    const partitions =
      node.source.kind === 'kafkaSource' ? partitionsOfSource(node.source, counts) : [{ topic: '', partition: 0 }];
    const { start, end } = manifest.ranges.get(uid) ?? {};
    const hasRecords = (id: string): boolean => !end || end[id] > (start?.[id] ?? 0);
    const reading = new Set(
      partitions
        .filter((place) => hasRecords(partitionId(place)))
        .map(({ partition }) => partition % manifest.parallelism),
    );
    this.valve.countOnly(range(manifest.parallelism).map((subtask) => reading.has(subtask)));
    this.time.watermarkMs = this.valve.watermarkMs;
  }

  step(budget: Budget): void {
    this.paging = 'no';
    const { time, chain, inbox } = this;
    do {
      if (time.watermarkMs > chain.time.watermarkMs) {
        if (!this.fireNextTimer()) return;
      } else {
        const frame = inbox.current();
        if (frame === undefined || !this.consume(frame)) return;
      }
    } while (budget.allowsMore());
  }

  /** Frees what the cache need not keep, and then evicts until `share` of the rest is left. */
  trimCache(share: number): void {
    if (this.paging !== 'no') return;
    const { appliedCheckpoint } = this.store;
    this.pager.dropEmptied(appliedCheckpoint);
    if (share < 1) this.pager.shrinkTo(this.state.heapBytes * share, appliedCheckpoint, this.time.watermarkMs);
  }

  writeChanges(changes: ChangeWriter): void {
    this.inbox.writeChanges(changes);
    try {
      this.state.cut(changes);
    } catch (error) {
      throw new BadRecordError(this.planned.label, {}, error);
    }
  }

  save(barrier: Barrier): void {
    barrier.keyed[this.planned.uid] = {
      ...this.inbox.snapshot(),
      keyCount: this.state.keyCount,
      watermarkMs: this.valve.watermarkMs,
      channelWatermarksMs: this.valve.channelsMs,
    };
    this.chain.save(barrier);
  }

  /** Once none is left, passes the watermark on. Returns false if it has to wait for the store. */
  private fireNextTimer(): boolean {
    const timer = this.pager.dueTimer(this.time.watermarkMs);
    if (timer === 'page') {
      this.await(this.pager.loadTimers());
      return false;
    }
    if (timer === undefined) {
      this.chain.advance(this.time.watermarkMs);
      return true;
    }
    this.host.origin.place = undefined;
    this.state.removeTimer(timer.pane, timer.timeMs);
    this.time.timestampMs = this.chain.time.timestampMs = timer.timeMs;
    this.operator?.onTimer?.(timer);
    return true;
  }

  /** Takes the frame's next watermark or element. Returns false if that has to wait for the store. */
  private consume(frame: FrameContents): boolean {
    const { valve, time, operator } = this;
    const { index, from } = frame;
    if (frame.watermarksMs[index] > valve.channelsMs[from]) {
      valve.advance(from, frame.watermarksMs[index]);
      time.watermarkMs = valve.watermarkMs;
      if (time.watermarkMs > this.chain.time.watermarkMs) return true;
    }
    if (index === frame.values.length) {
      this.inbox.finishCurrent();
      return true;
    }
    const cell = operator && this.state.cell(frame.keys[index]);
    if (operator && !cell) {
      this.await(this.pager.loadKeys(frame.keys.slice(index)));
      return false;
    }
    const { origin } = this.host;
    origin.place = frame.places[index];
    origin.offset = frame.offsets[index];
    time.timestampMs = this.chain.time.timestampMs = frame.timestampsMs[index];
    frame.index++;
    if (cell) operator.process(cell, frame.values[index]);
    else this.chain.output.push(frame.values[index]);
    return true;
  }

  private await(loading: Promise<void>): void {
    this.paging = 'loading';
    this.host.spawn(
      loading.then(() => {
        this.paging = 'loaded';
        this.host.wake();
      }),
    );
  }
}

function freshSnapshot(parallelism: number): KeyedSnapshot {
  return {
    keyCount: 0,
    watermarkMs: NO_WATERMARK,
    channelWatermarksMs: range(parallelism).map(() => NO_WATERMARK),
    received: range(parallelism).map(() => 0),
    heldFrames: 0,
    heldProcessed: 0,
  };
}
