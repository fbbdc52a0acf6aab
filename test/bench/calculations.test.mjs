import { deepEqual } from 'node:assert/strict';
import { it } from 'node:test';
import { WORKLOADS } from '../../bench/harness/checks/workloads.js';

const rows = (workload, events) => [...WORKLOADS[workload].calculate(events)];
const person = (id, state, dateTime = 0) => ({ type: 'person', id, name: `p${id}`, city: 'Salem', state, dateTime });
const auction = (id, seller, category, dateTime = 0) => ({ type: 'auction', id, seller, category, dateTime });
const bid = (dateTime, fields) => ({ type: 'bid', auction: 1, bidder: 1, price: 1, dateTime, ...fields });

const edits = [
  { seq: 0, time: 9999, user: 'user-1', page: 'A', delta: 5, isRobot: true },
  { seq: 1, time: 10_000, user: 'user-1', page: 'B', delta: -2, isRobot: false },
  { seq: 2, time: 3, user: 'user-1', page: 'A', delta: 4, isRobot: true },
];

it('etl drops robots and fields', () => {
  deepEqual(rows('etl', edits), [{ seq: 1, time: 10_000, user: 'user-1', page: 'B', delta: -2 }]);
});

it('window puts an edit at the end of one window into the next', () => {
  deepEqual(rows('window', edits), [
    { user: 'user-1', start: 0, count: 2, sum: 9 },
    { user: 'user-1', start: 10_000, count: 1, sum: -2 },
  ]);
});

it('sum gives a row for each edit', () => {
  deepEqual(
    rows('sum', edits).map(({ sum }) => sum),
    [5, 3, 7],
  );
});

it('q3 joins an auction that comes ahead of its seller, and no other category, state or seller', () => {
  const events = [auction(1, 7, 10), person(7, 'OR'), person(8, 'WA'), auction(2, 7, 11), auction(3, 8, 10)];

  deepEqual(rows('q3', [...events, auction(4, 9, 10)]), [{ name: 'p7', city: 'Salem', state: 'OR', auction: 1 }]);
});

it('q5 keeps ties in each sliding window', () => {
  const events = [bid(10_000), bid(12_000, { auction: 2 }), bid(20_000, { auction: 2 })];
  const expected = [
    ...['2000:1x1', '4000:1x1', '4000:2x1', '6000:1x1', '6000:2x1', '8000:1x1', '8000:2x1', '10000:1x1', '10000:2x1'],
    ...['12000:2x2', '14000:2x1', '16000:2x1', '18000:2x1', '20000:2x1'],
  ];

  deepEqual(
    rows('q5', events)
      .sort((a, b) => a.start - b.start)
      .map(({ start, auction, count }) => `${start}:${auction}x${count}`),
    expected,
  );
});

it('q7 keeps the bids that tie at the top of each window', () => {
  const events = [
    bid(1, { price: 3 }),
    bid(2, { price: 9 }),
    bid(3, { price: 4 }),
    bid(9999, { price: 9 }),
    bid(10_000),
  ];

  deepEqual(
    rows('q7', events).map(({ dateTime }) => dateTime),
    [2, 9999, 10_000],
  );
});

it('q8 names a new seller once, and only within the window', () => {
  const events = [auction(1, 7, 10, 1), person(7, 'WA', 2), auction(2, 7, 10, 3), person(8, 'WA', 9999)];

  deepEqual(rows('q8', [...events, auction(3, 8, 10, 10_000)]), [{ id: 7, name: 'p7', start: 0 }]);
});

it('q11 joins sessions that touch, and no others', () => {
  deepEqual(rows('q11', [bid(0), bid(10_000), bid(20_001)]), [
    { bidder: 1, count: 2, start: 0, end: 20_000 },
    { bidder: 1, count: 1, start: 20_001, end: 30_001 },
  ]);
});
