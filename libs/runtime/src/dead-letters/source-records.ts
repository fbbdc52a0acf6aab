import {
  isLogError,
  type Log,
  partitionId,
  type PartitionOffset,
  RecordCursor,
  type StoredBlock,
} from '@millrace/ports';

const READ_BYTES = 256 * 1024;
const MAX_PARTITIONS = 16;

/** Reads a source's record again, for a failure behind a shuffle. Bad records come in runs, so it keeps its last reads. */
export class SourceRecords {
  /** By partition, the one used longest ago first. */
  private readonly reads = new Map<string, { blocks: readonly StoredBlock[]; cursor?: RecordCursor }>();

  constructor(private readonly log: Log) {}

  /** `undefined` if Kafka no longer has it. One call at a time, and the cursor is valid until the next. */
  async find(place: PartitionOffset): Promise<RecordCursor | undefined> {
    const { reads } = this;
    const { offset } = place;
    const covers = ({ baseOffset, endOffset }: StoredBlock): boolean => baseOffset <= offset && offset < endOffset;
    const id = partitionId(place);
    let read = reads.get(id);
    if (!read?.blocks.some(covers)) read = { blocks: await this.readFrom(place) };
    reads.delete(id);
    if (reads.set(id, read).size > MAX_PARTITIONS) reads.delete(reads.keys().next().value!);

    const block = read.blocks.find(covers);
    if (!block) return undefined;
    if (!read.cursor || read.cursor.offset < block.baseOffset || read.cursor.offset > offset)
      read.cursor = new RecordCursor(block);
    while (read.cursor.offset < offset && read.cursor.next());
    return read.cursor.offset === offset ? read.cursor : undefined;
  }

  private async readFrom(place: PartitionOffset): Promise<readonly StoredBlock[]> {
    try {
      for (;;) {
        const { blocks, nextOffset, isAtEnd } = await this.log.read(place, READ_BYTES);
        if (nextOffset > place.offset || isAtEnd) return blocks;
      }
    } catch (error) {
      if (isLogError(error, 'out-of-range')) return [];
      throw error;
    }
  }
}
