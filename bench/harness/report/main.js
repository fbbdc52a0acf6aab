// Turns the JSON of a run into Markdown on stdout, and into a chart.
import { writeFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { readRun } from '../results-file.js';
import { chart } from './chart.js';
import { markdown } from './tables.js';

const USAGE = 'Usage: npm run bench:report -- RESULTS.json [--svg CHART.svg]';

if (process.argv.includes('--help')) {
  console.log(USAGE);
  process.exit();
}
try {
  const { values, positionals } = parseArgs({ options: { svg: { type: 'string' } }, allowPositionals: true });
  if (positionals.length !== 1) throw new Error('Name one file of results.');
  const { machine, results } = readRun(positionals[0]);
  const rounds = Math.max(...results.map(({ round }) => round));
  const commits = [...new Set(results.map(({ commit }) => commit ?? 'unknown'))].join(', ');
  const hardware = `${machine.cores} cores of ${machine.cpu}, ${machine.memoryGb} GB, Node ${machine.node}`;
  console.log(`Rounds: ${rounds}. Machine: ${hardware}. Commit: ${commits}.\n\n${markdown(results)}`);
  if (values.svg) writeFileSync(values.svg, chart(results));
} catch (error) {
  console.error(`${error.message}\n\n${USAGE}`);
  process.exitCode = 2;
}
