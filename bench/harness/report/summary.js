// From rounds to medians.
import { median } from '../numbers.js';

/**
 * A row for each test, engine and parallelism, with the median of each figure. A figure needs every round to have it,
 * and one failed round voids the row.
 */
export function summarise(results) {
  const groups = new Map();
  for (const result of results) {
    const id = [result.test, result.engine, result.parallelism].join();
    groups.set(id, [...(groups.get(id) ?? []), result]);
  }
  return [...groups.values()].map((rounds) => {
    const { test, kind, engine, parallelism } = rounds[0];
    const row = { test, kind, engine, parallelism, rounds };
    const failed = rounds.find(({ error }) => error);
    if (failed) return { ...row, error: failed.error };
    const figures = Object.keys(rounds[0]).filter((name) => rounds.every((round) => Number.isFinite(round[name])));
    return { ...Object.fromEntries(figures.map((name) => [name, median(rounds.map((round) => round[name]))])), ...row };
  });
}
