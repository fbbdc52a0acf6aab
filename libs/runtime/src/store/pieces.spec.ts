import { range } from '@millrace/base';
import { ChangeWriter } from '@millrace/core';
import { ChangeKind, rawBytes, RecordCursor, RecordWriter, storedAt, unpackChanges } from '@millrace/ports';
import { piecesOf } from './pieces';

/** Block n has one change, of key n, at offset 2n. A commit marker follows each. */
async function* blocks(count, valueBytes) {
  for (const n of range(count)) {
    const records = new RecordWriter();
    const changes = new ChangeWriter({ writer: () => records }, 0);
    changes.begin(ChangeKind.Value, Buffer.from('sum')).uint8(n);
    changes.beginName();
    changes.put(Buffer.alloc(valueBytes), rawBytes);
    yield new RecordCursor(storedAt(2 * n, records.take()));
  }
}

async function describePieces(cursors, endOffset) {
  const pieces = [];
  for await (const { changes, count, offset } of piecesOf(cursors, endOffset))
    pieces.push({ keys: [...unpackChanges(changes)].map(({ key }) => key[0]), count, offset });
  return pieces;
}

describe('piecesOf', () => {
  it('merges many small blocks into one write', async () => {
    expect(await describePieces(blocks(200, 10), 400)).toEqual([{ keys: range(200), count: 200, offset: 399 }]);
  });

  it('ends a piece once it is large, and goes on from there', async () => {
    expect(await describePieces(blocks(5, 100_000), 10)).toEqual([
      { keys: [0, 1, 2], count: 3, offset: 5 },
      { keys: [3, 4], count: 2, offset: 9 },
    ]);
  });

  it('leaves out what is at the end offset or beyond', async () => {
    expect(await describePieces(blocks(3, 10), 2)).toEqual([{ keys: [0], count: 1, offset: 1 }]);
    expect(await describePieces(blocks(3, 10), 0)).toEqual([]);
  });
});
