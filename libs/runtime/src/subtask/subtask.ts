import { InvalidJobError, MillraceError } from '@millrace/base';
import { ChangeWriter } from '@millrace/core';
import type { PartitionOffset } from '@millrace/ports';
import { type Barrier, decodeBarrier, newBarrier, writeBarrier } from '../checkpoint/barrier';
import { PartitionFeed } from '../input/partition-feed';
import type { PartitionCounts } from '../manifest/source-topics';
import { parseFrame } from '../shuffle/frame';
import type { StoreView } from '../store/store-view';
import { CollectionStage } from './collection-stage';
import { KafkaSourceStage } from './kafka-source-stage';
import { KeyedStage } from './keyed-stage';
import type { Stage } from './stage';
import type { SubtaskHost } from './subtask-host';

const SHUFFLE_BYTES_PER_STEP = 128 * 1024;

export type SourceStage = KafkaSourceStage | CollectionStage;

/** What one checkpoint holds of one subtask, besides its changelog records. */
export interface SubtaskCut {
  readonly subtask: Subtask;
  readonly inputs: readonly PartitionOffset[];
  readonly shuffleOffset: number;
  readonly isFinished: boolean;
  /** It has taken in records whose effects are still to come. */
  readonly isBusy: boolean;
}

/** Slice `index` of every stage of the job, from a barrier on. */
export class Subtask {
  readonly index: number;
  /** In the order of the plan, as are the keyed stages. */
  readonly sources: readonly SourceStage[];
  readonly keyed: readonly KeyedStage[];
  /** Its barrier is out of date. A new owner always writes one, which renews offsets that may have expired. */
  hasMoved = true;
  /** The last cut that is known to have committed. */
  committed: SubtaskCut | undefined;

  private readonly stages: readonly Stage[];
  private readonly shuffle: PartitionFeed | undefined;
  private checkpoint: number;

  /** `store` has caught up with the changelog, and `stored` is its barrier. */
  static async restore(host: SubtaskHost, store: StoreView, stored: Buffer | undefined): Promise<Subtask> {
    const barrier = stored ? decodeBarrier(stored, host.subtask) : newBarrier(host.job.manifest.id, 0);
    checkBarrier(barrier, host);
    const subtask = new Subtask(host, store, barrier);
    for (const stage of subtask.keyed) await stage.inbox.restore(store);
    return subtask;
  }

  private constructor(
    private readonly host: SubtaskHost,
    readonly store: StoreView,
    barrier: Barrier,
  ) {
    const { plan, topics } = host.job;
    this.index = host.subtask;
    this.checkpoint = barrier.checkpoint;
    this.sources = plan.sources.map((operator) => {
      const { source } = operator.node;
      return source.kind === 'kafkaSource'
        ? new KafkaSourceStage(operator, source, host, barrier)
        : new CollectionStage(operator, source, host, barrier);
    });
    this.keyed = plan.keyed.map((operator) => new KeyedStage(operator, host, store, barrier));
    this.stages = [...this.sources, ...this.keyed];
    const place = { topic: topics.shuffle, partition: this.index };
    if (this.keyed.length > 0)
      this.shuffle = new PartitionFeed(place, barrier.shuffleOffset, Infinity, host, host.stalled);
    host.signal.addEventListener('abort', () => this.keyed.forEach(({ state }) => state.close()), { once: true });
  }

  follow(counts: PartitionCounts): void {
    for (const stage of this.stages) stage.follow(counts);
  }

  /** Moves some frames from the shuffle topic into their inboxes. Says whether there was anything to do. */
  readShuffle(): boolean {
    const { shuffle, host } = this;
    if (!shuffle?.isReady) return false;
    this.hasMoved = true;
    for (let bytes = 0; bytes < SHUFFLE_BYTES_PER_STEP;) {
      const record = shuffle.next();
      if (!record) break;
      const frame = parseFrame(record.value() ?? Buffer.alloc(0));
      const stage = this.keyed.find(({ state }) => state.uid === frame.target);
      if (!stage) throw outdatedBuild(host, frame.target);
      stage.inbox.receiveFromTopic(frame);
      bytes += frame.bytes.length;
    }
    return true;
  }

  /** Says whether anything was sent. */
  flushShuffles(): boolean {
    const sent = this.stages.reduce((any, stage) => stage.chain.flush() || any, false);
    if (sent) this.hasMoved = true;
    return sent;
  }

  /** Writes what changed, and a barrier, to the changelog. Every shuffle of the replica must have been flushed. */
  cut(): SubtaskCut {
    const { job, outbox } = this.host;
    const changes = new ChangeWriter(outbox.partition(job.topics.changelog, this.index), outbox.nowMs);
    const barrier = newBarrier(job.manifest.id, ++this.checkpoint);
    barrier.shuffleOffset = this.shuffle?.position ?? 0;
    barrier.finished = this.stages.every((stage) => stage.isFinished);
    for (const stage of this.keyed) stage.writeChanges(changes);
    for (const stage of this.stages) stage.save(barrier);
    writeBarrier(barrier, changes);
    this.hasMoved = false;

    const { shuffleOffset, finished: isFinished } = barrier;
    const inputs: PartitionOffset[] = this.sources.flatMap((stage) => stage.positions());
    if (this.shuffle) inputs.push({ topic: job.topics.shuffle, partition: this.index, offset: shuffleOffset });
    return { subtask: this, inputs, shuffleOffset, isFinished, isBusy: this.keyed.some((stage) => stage.isBusy) };
  }
}

function checkBarrier(barrier: Barrier, host: SubtaskHost): void {
  const { plan, manifest, topics } = host.job;
  if (barrier.jobId !== manifest.id) {
    throw new MillraceError(
      'INCOMPATIBLE',
      `Topic "${topics.changelog}" is left from an earlier job of this name, whose manifest is gone. ` +
        `To start afresh, delete it, "${topics.shuffle}" and "${topics.manifest}", or use another name.`,
    );
  }
  const known = new Set([...plan.sources, ...plan.keyed].map(({ uid }) => uid));
  const unknown = Object.keys({ ...barrier.sources, ...barrier.keyed }).find((uid) => !known.has(uid));
  if (unknown !== undefined) throw outdatedBuild(host, unknown);
}

function outdatedBuild({ job }: SubtaskHost, uid: string): Error {
  return new InvalidJobError(
    `Job "${job.settings.name}" has been upgraded: a later build stored data for "${uid}", which this build lacks. Deploy that build.`,
  );
}
