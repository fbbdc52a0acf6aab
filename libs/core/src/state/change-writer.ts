import { ByteWriter } from '@millrace/base';
import type { ChangeKind, RecordWriter, ValueWriter } from '@millrace/ports';

/** The most that one state entry or one shuffled element may take. The job's own topics are created to fit it. */
export const MAX_ENTRY_BYTES = 7 * 2 ** 20;

/** Where a partition's next record goes. Asking may seal a full block. */
export interface PartitionOutput {
  writer(): RecordWriter;
}

/** Writes changelog records: `begin`, the key's bytes, `beginName`, the name's bytes, then `put` or `remove`. */
export class ChangeWriter {
  private readonly key = new ByteWriter();
  private lengthAt = 0;

  constructor(
    private readonly output: PartitionOutput,
    private readonly timestampMs: number,
  ) {}

  begin(kind: ChangeKind, operator: Buffer): ByteWriter {
    this.key.position = 0;
    this.key.uint8(kind).uint8(operator.length).bytes(operator);
    return this.openField();
  }

  beginName(): ByteWriter {
    this.closeField();
    return this.openField();
  }

  /** Returns the size of the record. */
  put<T>(value: T, valueWriter: ValueWriter<T> | undefined): number {
    this.closeField();
    const records = this.output.writer();
    const before = records.sizeBytes;
    records.append(this.timestampMs, this.key.view, this.key.position, value, valueWriter);
    return records.sizeBytes - before;
  }

  remove(): void {
    this.put(undefined, undefined);
  }

  private openField(): ByteWriter {
    this.lengthAt = this.key.position;
    return this.key.int16(0);
  }

  private closeField(): void {
    this.key.view.setUint16(this.lengthAt, this.key.position - this.lengthAt - 2);
  }
}
