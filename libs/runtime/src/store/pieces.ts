import { ByteWriter } from '@millrace/base';
import { packChange, RecordCursor, type StoredBlock } from '@millrace/ports';

/** Large enough to hide a round trip, and small enough not to hold the store up. */
const PIECE_BYTES = 256 * 1024;

/** A contiguous range of a changelog, packed for the store, which applies it in one step. */
export interface Piece {
  readonly changes: Buffer;
  readonly count: number;
  /** After its last record. */
  readonly offset: number;
}

export const sizeOf = (blocks: readonly StoredBlock[]): number =>
  blocks.reduce((bytes, block) => bytes + block.sizeBytes, 0);

/** Groups blocks into what makes one piece each. */
export function* runsOf(blocks: readonly StoredBlock[]): Generator<StoredBlock[]> {
  let run: StoredBlock[] = [];
  for (const block of blocks) {
    if (sizeOf(run) + block.sizeBytes > PIECE_BYTES && run.length > 0) {
      yield run;
      run = [];
    }
    run.push(block);
  }
  if (run.length > 0) yield run;
}

/** Their records from that offset on. */
export function packBlocks(blocks: readonly StoredBlock[], fromOffset: number): Buffer {
  const out = new ByteWriter();
  out.reserve(sizeOf(blocks));
  for (const block of blocks)
    for (const cursor = new RecordCursor(block, fromOffset); cursor.next();) packChange(cursor, out);
  return out.take();
}

/** The records below `endOffset`. A quiet job writes a small block for each checkpoint, so blocks are merged. */
export async function* piecesOf(cursors: AsyncIterable<RecordCursor>, endOffset: number): AsyncGenerator<Piece> {
  const out = new ByteWriter();
  let count = 0;
  let offset = 0;
  for await (const cursor of cursors) {
    for (; cursor.next() && cursor.offset < endOffset; count++) {
      packChange(cursor, out);
      offset = cursor.offset + 1;
    }
    if (out.position < PIECE_BYTES) continue;
    yield { changes: out.take(), count, offset };
    count = 0;
  }
  if (count > 0) yield { changes: out.take(), count, offset };
}
