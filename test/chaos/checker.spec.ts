import { compareRows } from './checker';
import { expectedRows } from './payments';

const NO_FAULTS = { lost: [], repeated: [], outOfOrder: [], wrong: [] };

describe('the chaos checker', () => {
  const [first, other, second] = [
    { kind: 'balance', key: 'ada', id: 0, balance: 5 },
    { kind: 'balance', key: 'bob', id: 1, balance: 3 },
    { kind: 'balance', key: 'ada', id: 2, balance: 9 },
  ];
  const expected = [first, other, second];
  const [miscounted, unknown] = [
    { ...second, balance: 14 },
    { ...second, id: 3 },
  ];

  it.each([
    ['passes keys that interleave differently', [other, first, second], {}],
    ['finds a lost row', [other, second], { lost: [first] }],
    ['finds a lost last row', [first, other], { lost: [second] }],
    ['finds a repeated row', [first, other, first, second], { repeated: [first] }],
    ['finds two swapped rows of a key', [second, other, first], { outOfOrder: [first] }],
    ['finds a wrong value', [first, other, miscounted], { wrong: [miscounted] }],
    ['finds a row that has no cause', [...expected, unknown], { wrong: [unknown] }],
  ])('%s', (_, actual, faults) => {
    expect(compareRows(expected, actual)).toEqual({ ...NO_FAULTS, ...faults });
  });

  it('expects a balance and a settlement for each payment, and takings for each window', () => {
    const payment = { account: 'ada', shop: 'deli', opening: 100 };
    const rows = expectedRows([
      { ...payment, id: 0, amount: 1, time: 0 },
      { ...payment, id: 1, amount: 2, time: 1999 },
      { ...payment, id: 2, amount: 4, time: 2000 },
    ]);

    expect(rows.map((row) => Object.values(row).join(' '))).toEqual([
      'balance ada 0 2 101',
      'settled ada 0 1',
      'balance ada 1 3 103',
      'settled ada 1 2',
      'balance ada 2 4 107',
      'settled ada 2 4',
      'takings deli 0 2 3',
      'takings deli 2000 1 4',
    ]);
  });
});
