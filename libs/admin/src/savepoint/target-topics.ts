import { getOrCreate } from '@millrace/base';
import { ChangeWriter } from '@millrace/core';
import { type ChangeCursor, partitionId, type RecordBlock, RecordWriter, type TopicPartition } from '@millrace/ports';
import { type Barrier, topicsOfJob, writeBarrier } from '@millrace/runtime';
import type { Servers } from '../servers';

const BLOCK_BYTES = 512 * 1024;
const MAX_OPEN_BYTES = 32 * 2 ** 20;

interface Partition {
  readonly place: TopicPartition;
  readonly writer: RecordWriter;
  readonly full: RecordBlock[];
}

/** The changelog and shuffle topic that a restore fills. A block that is stored twice does no harm in either. */
export class TargetTopics {
  private readonly partitions = new Map<string, Partition>();
  private readonly changelogs: Partition[] = [];
  private readonly nowMs: number;

  constructor(
    private readonly servers: Servers,
    private readonly job: string,
  ) {
    this.nowMs = servers.clock.nowMs();
  }

  addEntry(subtask: number, change: ChangeCursor): void {
    writerOf(this.changelog(subtask)).appendBytes(this.nowMs, change.recordKey, change.value);
  }

  changes(subtask: number): ChangeWriter {
    return new ChangeWriter({ writer: () => writerOf(this.changelog(subtask)) }, this.nowMs);
  }

  addFrame(subtask: number, frame: Buffer): void {
    writerOf(this.partition(topicsOfJob(this.job).shuffle, subtask)).appendBytes(this.nowMs, undefined, frame);
  }

  /** The last of its subtask's records. */
  addBarrier(subtask: number, barrier: Barrier): void {
    writeBarrier(barrier, this.changes(subtask));
  }

  /** The blocks that are full, or everything. */
  async send(isLast = false): Promise<void> {
    const partitions = [...this.partitions.values()];
    const sealsAll = isLast || partitions.reduce((bytes, { writer }) => bytes + writer.sizeBytes, 0) > MAX_OPEN_BYTES;
    await Promise.all(
      partitions.map(async ({ place, writer, full }) => {
        if (sealsAll && writer.count > 0) full.push(writer.take());
        for (const block of full.splice(0)) await this.servers.log.append(place, block);
      }),
    );
  }

  private changelog(subtask: number): Partition {
    return (this.changelogs[subtask] ??= this.partition(topicsOfJob(this.job).changelog, subtask));
  }

  private partition(topic: string, partition: number): Partition {
    const place = { topic, partition };
    return getOrCreate(this.partitions, partitionId(place), () => ({ place, writer: new RecordWriter(), full: [] }));
  }
}

function writerOf({ writer, full }: Partition): RecordWriter {
  if (writer.sizeBytes >= BLOCK_BYTES) full.push(writer.take());
  return writer;
}
