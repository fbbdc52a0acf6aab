import { MillraceError } from '@millrace/base';
import { isLogError, type PartitionOffset, type Producer, sleep } from '@millrace/ports';
import type { Membership } from '../group/membership';
import type { Job } from '../job';
import type { SubtaskCut } from '../subtask/subtask';
import type { Delivery, Transaction } from './transaction';

const RETRY_MS = 10;

/** Commits one replica's checkpoints, one at a time. It outlives a worker, to learn what became of its last commit. */
export class Committer {
  /** A commit that was asked for and never answered, with an offset that it would have committed. */
  private inDoubt: { witness: PartitionOffset; deliveries: readonly Delivery[] } | undefined;

  constructor(
    private readonly job: Job,
    private readonly membership: Membership,
  ) {}

  /** `memberId` is the one under which the subtasks were taken over. The transaction never takes up another. */
  async commit(
    producer: Producer,
    memberId: string,
    transaction: Transaction,
    cuts: readonly SubtaskCut[],
    signal: AbortSignal,
  ): Promise<void> {
    await transaction.acknowledged();
    await producer.addGroup(this.job.settings.name);
    // Every subtask in the transaction has an offset in it, which is what its next owner waits on.
    const changelogs = cuts.map((cut) => this.changelogOffset(cut, transaction));
    await this.commitOffsets(producer, memberId, [...changelogs, ...cuts.flatMap(({ inputs }) => inputs)], signal);
    signal.throwIfAborted();

    const { deliveries } = transaction;
    if (deliveries.length > 0) this.inDoubt = { witness: changelogs[0], deliveries };
    await producer.commit();
    signal.throwIfAborted();
    this.inDoubt = undefined;
    for (const cut of cuts) {
      cut.subtask.committed = cut;
      cut.subtask.store.apply(transaction.keptBlocks(cut.subtask.index));
    }
    deliver(deliveries);
  }

  /** Call after InitProducerId, which has ended the last transaction one way or the other. */
  async settleDoubt(signal: AbortSignal): Promise<void> {
    if (!this.inDoubt) return;
    const { witness, deliveries } = this.inDoubt;
    const [offset] = await this.membership.stableOffsets([witness], signal);
    if (offset > witness.offset) {
      throw new MillraceError(
        'DATA_LOSS',
        'A commit went unanswered and another replica has gone on since, so the collected elements may be incomplete. ' +
          'Write results that must survive failures to Kafka.',
      );
    }
    this.inDoubt = undefined;
    if (offset === witness.offset) deliver(deliveries);
  }

  /** The commit marker will take the offset after our last record. Counting it shows no lag, unless work is left. */
  private changelogOffset({ subtask, isBusy }: SubtaskCut, transaction: Transaction): PartitionOffset {
    const { endOffset } = transaction.keptBlocks(subtask.index).at(-1)!;
    return { topic: this.job.topics.changelog, partition: subtask.index, offset: isBusy ? endOffset : endOffset + 1 };
  }

  private async commitOffsets(
    producer: Producer,
    memberId: string,
    offsets: PartitionOffset[],
    signal: AbortSignal,
  ): Promise<void> {
    for (;;) {
      try {
        return await producer.commitOffsets(this.job.settings.name, this.membership.syncedAs(memberId), offsets);
      } catch (error) {
        if (isLogError(error, 'unknown-member')) this.membership.expelled(memberId);
        if (!isLogError(error, 'stale-generation', 'rebalancing')) throw error;
        await sleep(this.job.clock, RETRY_MS, signal);
      }
    }
  }
}

function deliver(deliveries: readonly Delivery[]): void {
  for (const [receive, value] of deliveries) receive(value);
}
