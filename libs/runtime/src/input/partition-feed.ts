import { messageOf, MillraceError, Wakeup } from '@millrace/base';
import { isLogError, RecordCursor, sleep, type StoredBlock, type TopicPartition } from '@millrace/ports';
import type { SubtaskHost } from '../subtask/subtask-host';
import { readWithoutGaps } from './read-records';

const RETRY_MS = 1000;

/** Reads one partition ahead of its consumer, by about two fetches, and hands out records synchronously. */
export class PartitionFeed implements TopicPartition {
  readonly topic: string;
  readonly partition: number;
  /** The next offset to process. -1 until the partition's beginning is known. */
  position: number;

  /** A number is an offset to skip to, past markers and aborted records. */
  private readonly queue: (StoredBlock | number)[] = [];
  private queuedBytes = 0;
  private cursor: RecordCursor | undefined;
  private readonly room = new Wakeup();

  /** With no `position`, it starts at the beginning. It reads nothing from `endOffset` on. */
  constructor(
    place: TopicPartition,
    position: number | undefined,
    private readonly endOffset: number,
    private readonly host: SubtaskHost,
    private readonly onStall?: () => void,
  ) {
    this.topic = place.topic;
    this.partition = place.partition;
    this.position = position ?? -1;
    host.spawn(this.prefetch());
  }

  /** Whether `next` would return a record or move the position. */
  get isReady(): boolean {
    return this.cursor !== undefined || this.queue.length > 0;
  }

  get isAtEnd(): boolean {
    return this.position >= this.endOffset;
  }

  /** The next record, which from now on counts as processed. */
  next(): RecordCursor | undefined {
    try {
      while (this.cursor === undefined || !this.cursor.next()) if (!this.openNextBlock()) return undefined;
    } catch (cause) {
      const place = `topic "${this.topic}", partition ${this.partition}, offset ${this.position}`;
      throw new MillraceError('DATA_LOSS', `The records at ${place} cannot be read: ${messageOf(cause)}.`, { cause });
    }
    const { offset } = this.cursor;
    if (offset < this.endOffset) {
      this.position = offset + 1;
      return this.cursor;
    }
    this.position = this.endOffset;
    this.cursor = undefined;
    this.queue.length = 0;
    return undefined;
  }

  private openNextBlock(): boolean {
    this.cursor = undefined;
    for (let item = this.queue.shift(); item !== undefined; item = this.queue.shift()) {
      if (typeof item === 'number') {
        this.position = Math.max(this.position, Math.min(item, this.endOffset));
        continue;
      }
      this.queuedBytes -= item.sizeBytes;
      this.room.wake();
      this.cursor = new RecordCursor(item, this.position);
      return true;
    }
    return false;
  }

  private async prefetch(): Promise<void> {
    const { host, topic, partition } = this;
    for (let offset = this.position; offset < this.endOffset && !host.signal.aborted;) {
      if (this.queuedBytes > 2 * host.fetchBytes()) {
        await this.room.next();
        continue;
      }
      try {
        const before = offset;
        offset = offset < 0 ? await host.job.log.offset({ topic, partition }, 'start') : await this.fetch(offset);
        if (offset === before) continue;
        if (typeof this.queue.at(-1) === 'number') this.queue.pop();
        this.queue.push(offset);
        host.wake();
      } catch (error) {
        if (!isLogError(error, 'unavailable') || host.signal.aborted) throw error;
        host.job.logger.warn(`Waiting to read topic "${topic}", partition ${partition}. ${error.message}`);
        await sleep(host.job.clock, RETRY_MS, host.signal);
      }
    }
  }

  private async fetch(offset: number): Promise<number> {
    const { host, topic, partition } = this;
    const { blocks, nextOffset, stalled } = await readWithoutGaps(
      host.job.log,
      { topic, partition, offset },
      host.fetchBytes(),
    );
    if (stalled) this.onStall?.();
    for (const block of blocks) {
      this.queue.push(block);
      this.queuedBytes += block.sizeBytes;
    }
    return nextOffset;
  }
}
