import { borrowBuffer, returnBuffer } from './buffer-pool';

it('lends a buffer again only after it has been returned, and to one borrower', () => {
  const [first, second] = [borrowBuffer(100_000), borrowBuffer(100_000)];
  expect(first.length).toBeGreaterThanOrEqual(100_000);
  expect(second.buffer).not.toBe(first.buffer);
  returnBuffer(first.subarray(5, 10));
  returnBuffer(first);
  const [third, fourth] = [borrowBuffer(70_000), borrowBuffer(70_000)];
  expect([third.buffer === first.buffer, fourth.buffer === first.buffer]).toEqual([true, false]);
});

it('never lends what it was given but had not lent', () => {
  const foreign = Buffer.alloc(2 ** 16);
  returnBuffer(foreign);
  expect(borrowBuffer(2 ** 16).buffer).not.toBe(foreign.buffer);
});
