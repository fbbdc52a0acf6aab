import {
  END_OF_TIME,
  type KafkaSourceSpec,
  LAST_TIME,
  type OperatorContext,
  type PlannedOperator,
  TOMBSTONE,
  WatermarkTracker,
} from '@millrace/core';
import { partitionId, type PartitionOffset, type TopicPartition } from '@millrace/ports';
import type { Barrier, SourcePositions } from '../checkpoint/barrier';
import { PartitionFeed } from '../input/partition-feed';
import type { SourceRange } from '../manifest/manifest';
import { partitionsOfSource } from '../manifest/source-topics';
import type { Inputs } from './activity';
import { Chain, type Restored } from './chain';
import type { Budget, SourceStage } from './stage';
import type { SubtaskHost } from './subtask-host';

interface Split {
  readonly feed: PartitionFeed;
  readonly tracker: WatermarkTracker;
  /** Infinite unless the source is bounded. */
  readonly endOffset: number;
}

/** Reads the partitions `i` of a Kafka source for which `i mod P` is this subtask. */
export class KafkaSourceStage implements SourceStage {
  readonly chain: Chain;
  private readonly context: OperatorContext;
  private readonly range: SourceRange;
  /** The one read longest ago comes first. */
  private readonly splits: Split[] = [];
  /** Positions in partitions that we no longer read are kept, in case they come back. */
  private readonly restored: SourcePositions;

  constructor(
    readonly operator: PlannedOperator,
    private readonly source: KafkaSourceSpec,
    private readonly host: SubtaskHost,
    restored: Restored,
  ) {
    this.chain = new Chain(operator, host, restored);
    this.context = this.chain.contextFor(operator, this.chain.time, this.chain.time);
    this.range = host.job.manifest.ranges.get(operator.uid)!;
    this.restored = restored.barrier.sources[operator.uid] ?? {};
  }

  get isReady(): boolean {
    return this.splits.some(({ feed }) => feed.isReady) || this.leastWatermarkMs() > this.chain.time.watermarkMs;
  }

  get isFinished(): boolean {
    return this.chain.hasEnded;
  }

  get isAtLimit(): boolean {
    return this.splits.every(({ feed }) => feed.isAtEnd);
  }

  /** Among the partitions that have records waiting, the watermark of the one furthest behind. */
  get behindMs(): number {
    return this.furthestBehind()?.tracker.watermarkMs ?? -Infinity;
  }

  follow({ counts }: Inputs): void {
    for (const place of partitionsOfSource(this.source, counts)) {
      const isOpen = this.splits.some(({ feed }) => partitionId(feed) === partitionId(place));
      if (place.partition % this.operator.width === this.host.slice && !isOpen) this.open(place);
    }
  }

  step(budget: Budget): void {
    const split = this.furthestBehind();
    if (split) {
      this.splits.push(...this.splits.splice(this.splits.indexOf(split), 1));
      this.read(split, budget);
    }
    this.chain.advance(this.leastWatermarkMs());
  }

  positions(): PartitionOffset[] {
    const started = this.splits.filter(({ feed }) => feed.position >= 0);
    return started.map(({ feed: { topic, partition, position } }) => ({ topic, partition, offset: position }));
  }

  tick(): void {
    for (const { tracker } of this.splits) tracker.tick();
  }

  writeChanges(): void {}

  save(barrier: Barrier): void {
    const positions = (barrier.sources[this.operator.uid] = { ...this.restored });
    for (const { feed, tracker } of this.splits) {
      if (feed.position >= 0) positions[partitionId(feed)] = { offset: feed.position, watermarkMs: tracker.pendingMs };
    }
  }

  private open(place: TopicPartition): void {
    const { host, operator, range } = this;
    const id = partitionId(place);
    const endOffset = range.end ? range.end[id] : Infinity;
    if (endOffset === undefined) return; // It came after a bounded source's first start.
    const limit = !host.stopAt ? Infinity : partitionId(host.stopAt) === id ? host.stopAt.offset : -1;
    const saved = this.restored[id] as SourcePositions[string] | undefined;
    const feed = new PartitionFeed(place, saved?.offset ?? range.start?.[id], Math.min(endOffset, limit), host);
    this.splits.push({
      feed,
      tracker: new WatermarkTracker(operator.strategy!, this.context.hasPeriodicWatermarks, saved?.watermarkMs),
      endOffset,
    });
  }

  private furthestBehind(): Split | undefined {
    let best: Split | undefined;
    for (const split of this.splits) {
      if (split.feed.isReady && (!best || split.tracker.watermarkMs < best.tracker.watermarkMs)) best = split;
    }
    return best;
  }

  private leastWatermarkMs(except?: Split): number {
    // With no partition, it has nothing to say until one is added.
    if (this.splits.length === 0 && !this.range.end) return -Infinity;
    const { loaded } = this.range;
    let leastMs = END_OF_TIME;
    for (const split of this.splits) {
      const { feed, tracker, endOffset } = split;
      if (split === except || feed.position >= endOffset) continue;
      const isLoaded = loaded && feed.position >= (loaded[partitionId(feed)] ?? 0);
      leastMs = Math.min(leastMs, isLoaded ? LAST_TIME : tracker.watermarkMs);
    }
    return leastMs;
  }

  private read(split: Split, budget: Budget): void {
    const { feed, tracker } = split;
    const { source, host } = this;
    const { origin } = host;
    const { time, output } = this.context;
    const { hasTimestamps } = host.job.plan.settings;
    const othersMs = this.leastWatermarkMs(split);
    origin.place = feed;
    do {
      const record = feed.next();
      if (record === undefined) return;
      origin.offset = record.offset;
      let element: unknown;
      try {
        element = source.decode(record, feed.topic, feed.partition);
        if (element !== TOMBSTONE)
          time.timestampMs = tracker.observe(element, hasTimestamps ? record.timestampMs : NaN);
      } catch (error) {
        throw this.context.failure(error);
      }
      if (element === TOMBSTONE) host.skipped(this.operator.label, 'tombstone');
      else output.push(element);
      const watermarkMs = tracker.watermarkMs < othersMs ? tracker.watermarkMs : othersMs;
      if (watermarkMs > time.watermarkMs) time.watermarkMs = watermarkMs;
    } while (budget.allowsMore());
  }
}
