// Which measurements a run makes, in which order, and how long they should take.
import { ENGINES } from './engines.js';
import { total } from './numbers.js';
import { TESTS } from './tests.js';

const GUESSED_SECONDS = { throughput: 10, cost: 10, latency: 42, recovery: 25, idle: 22 };
const GUESSED_RECORDS_PER_SECOND = 350_000;

/** Returns a step `{ test, engine, parallelism, round }` for each measurement. */
export function plan({ tests, engines, parallelisms, repeat }) {
  const steps = [];
  for (const turn of new Set(tests.map((test) => TESTS[test].turn))) {
    for (let round = 1; round <= repeat; round++) {
      for (const test of tests.filter((name) => TESTS[name].turn === turn)) {
        const usual = [...TESTS[test].peers, 'millrace'].map((name) => ({ name, ...ENGINES[name] }));
        for (const engine of engines ?? usual) {
          const own = parallelismsOf(engine, test);
          if (own) steps.push(...(parallelisms ?? own).map((parallelism) => ({ test, engine, parallelism, round })));
        }
      }
    }
  }
  return steps;
}

function parallelismsOf(engine, test) {
  if (engine.name === 'millrace') return TESTS[test].replicas;
  const best = engine.parallelism ? engine.parallelism[test] : 2;
  return best && [best].flat();
}

const roundsOf = ({ test, engine, parallelism }, results) =>
  results.filter(
    (result) => result.test === test && result.engine === engine.name && result.parallelism === parallelism,
  );

export const isDone = (step, results) => roundsOf(step, results).some(({ round }) => round === step.round);

/** A step takes as long as its last round did, and before the first, a guess. */
export function estimateSeconds(steps, results, records) {
  function guess({ kind, size }) {
    const backlog = kind === 'throughput' || kind === 'cost' ? size(records) : 0;
    return GUESSED_SECONDS[kind] + backlog / GUESSED_RECORDS_PER_SECOND;
  }
  return total(steps.map((step) => roundsOf(step, results).at(-1)?.tookSeconds ?? guess(TESTS[step.test])));
}
