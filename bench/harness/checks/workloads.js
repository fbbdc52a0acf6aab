// What each job must write, as a batch calculation from events to rows.
import { isSentinel, MAX_USERS, userNumber } from '../inputs/edits.js';
import { q11, q3, q5, q7, q8 } from './nexmark.js';

const WINDOW_MS = 10_000;

const withoutRobots = (project) =>
  function* (events) {
    for (const event of events) if (!event.isRobot) yield project(event);
  };

function* windowTotals(edits) {
  const windows = new Map();
  for (const { user, time, delta } of edits) {
    const start = time - (time % WINDOW_MS);
    if (!windows.has(start)) windows.set(start, new Map());
    const rows = windows.get(start);
    if (!rows.has(user)) rows.set(user, { user, start, count: 0, sum: 0 });
    const row = rows.get(user);
    row.count += 1;
    row.sum += delta;
  }
  for (const rows of windows.values()) yield* rows.values();
}

function* runningSums(edits) {
  const sums = new Float64Array(MAX_USERS);
  for (const { user, seq, delta } of edits) yield { user, seq, sum: (sums[userNumber(user)] += delta) };
}

// Order across input partitions is free, so a running sum is not determined. Its step from the user's previous row is.
function stepsOfSums() {
  const sums = new Float64Array(MAX_USERS);
  return ({ user, seq, sum }) => {
    const number = userNumber(user);
    const step = sum - sums[number];
    sums[number] = sum;
    return [user, seq, step];
  };
}

const isSentinelRow = (row) => isSentinel(row.user);

/**
 * `key` names the field that is a row's Kafka key, and `shuffles` counts the times that the job moves records by key.
 * Where rows themselves are not determined, `invariant` makes a function from each row, in order, to something that is.
 */
export const WORKLOADS = {
  etl: {
    key: 'user',
    shuffles: 0,
    calculate: withoutRobots(({ seq, time, user, page, delta }) => ({ seq, time, user, page, delta })),
  },
  window: { key: 'user', shuffles: 1, calculate: windowTotals, ignores: isSentinelRow },
  sum: { key: 'user', shuffles: 1, calculate: runningSums, ignores: isSentinelRow, invariant: stepsOfSums },
  wiki: {
    key: 'user',
    shuffles: 0,
    calculate: withoutRobots(({ seq, time, user, page, delta, comment, cityName, countryName }) => {
      return { seq, time, user, page, delta, comment, cityName, countryName };
    }),
  },
  nested: {
    key: 'user',
    shuffles: 0,
    calculate: withoutRobots(({ seq, user, items, device }) => ({ seq, user, items, device })),
  },
  q3: { key: 'auction', shuffles: 1, calculate: q3 },
  q5: { key: 'auction', shuffles: 2, calculate: q5 },
  q7: { key: 'auction', shuffles: 1, calculate: q7 },
  q8: { key: 'id', shuffles: 1, calculate: q8 },
  q11: { key: 'bidder', shuffles: 1, calculate: q11 },
};
