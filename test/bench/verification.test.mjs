import { deepEqual, throws } from 'node:assert/strict';
import { it } from 'node:test';
import { Tally } from '../../bench/harness/checks/tally.js';
import { committedBatches } from '../../bench/harness/kafka/reader.js';
import { batchesIn, BatchWriter, forEachRecord } from '../../bench/harness/kafka/record-batch.js';

function check(workload, expectedRows, writtenRows) {
  const [expected, written] = [new Tally(workload), new Tally(workload)];
  for (const row of expectedRows) expected.add(row);
  for (const row of writtenRows) written.addRecord(row.user, JSON.stringify(row));
  written.verify(expected.digest());
}

const a = { seq: 1, user: 'user-1', items: [{ sku: 'x', price: 1.5 }, { sku: 'y' }] };
const b = { seq: 2, user: 'user-2', items: [] };

it('accepts rows and fields in any order', () => {
  check('nested', [a, b], [{ items: [], user: 'user-2', seq: 2 }, a]);
});

for (const [fault, rows] of Object.entries({
  'a lost row': [a],
  'a repeated row': [a, b, b],
  'a repeated row in place of a lost one': [a, a],
  'a wrong nested value': [{ ...a, items: [{ sku: 'x', price: 1.25 }, { sku: 'y' }] }, b],
  'a reordered array': [{ ...a, items: a.items.toReversed() }, b],
  'a number as text': [a, { ...b, seq: '2' }],
  'a surplus field': [a, { ...b, device: null }],
  'values swapped between rows': [
    { ...a, seq: 2 },
    { ...b, seq: 1 },
  ],
})) {
  it(`catches ${fault}`, () => throws(() => check('nested', [a, b], rows), /wrong result/));
}

it('catches a wrong key', () => {
  throws(() => new Tally('nested').addRecord('user-2', JSON.stringify(a)), /wrong result/);
});

const sums = (...pairs) => pairs.map(([seq, sum]) => ({ user: 'user-1', seq, sum }));

it('accepts running sums of edits in another order', () => {
  check('sum', sums([0, 5], [1, 3]), sums([1, -2], [0, 3]));
});

it('catches a wrong running sum even if the last is right', () => {
  throws(() => check('sum', sums([0, 5], [1, 3]), sums([0, 4], [1, 3])), /wrong result/);
});

it('reads the batch that it wrote, and not one that is cut short', () => {
  const writer = new BatchWriter();
  writer.add('clé', 'x'.repeat(300_000), 2000);
  writer.add(undefined, '玄関', 1000);
  const batch = writer.finish();
  const records = [];
  for (const each of batchesIn(Buffer.concat([batch, batch.subarray(0, 100)]))) {
    forEachRecord(each, 'utf8', (...record) => records.push(record));
  }

  deepEqual(records, [
    ['clé', 'x'.repeat(300_000), 0],
    ['', '玄関', 1],
  ]);
});

it('drops aborted transactions that ended in another order than they began', () => {
  const batches = ['1', '2', '3', '2 ends', '1 ends', '3 ends', '1'].map((text, offset) => ({
    producerId: BigInt(text[0]),
    nextOffset: offset + 1,
    isTransactional: true,
    isControl: text.endsWith('ends'),
  }));
  const aborted = [
    { producerId: 2n, firstOffset: 1 },
    { producerId: 1n, firstOffset: 0 },
  ];

  deepEqual(committedBatches(batches, aborted), [batches[2], batches[6]]);
});
