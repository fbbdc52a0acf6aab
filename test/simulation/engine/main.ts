// One process of scripts/simulate.mjs: main FIRST END STEP runs those seeds, and reports on each to its parent.
import { describeFailure, simulate } from './simulate';

async function main(first, end, step) {
  // Most errors here are planned, and their stacks would be much of the work.
  if (end - first > 1) Error.stackTraceLimit = 0;
  for (let seed = first; seed < end; seed += step) {
    const result = await simulate(seed);
    if (end - first === 1) console.log([...result.log, result.job].join('\n'));
    process.send({ faults: result.faults, failure: result.problems.length > 0 && describeFailure(seed, result) });
  }
  process.disconnect();
}

main(...process.argv.slice(2).map(Number));
