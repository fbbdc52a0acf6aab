// Runs seeds of the fault simulation on the source as it is, in several processes.
//   --seeds N        how many (1000)          --from N      the first (0)
//   --seed N         replay one, with its log --processes N (one for each core)
//   --mutation NAME  break the source first, as test/simulation/engine/mutations.mjs says
//   --failures N     give up after that many (10)
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join, relative, sep } from 'node:path';
import { parseArgs } from 'node:util';
import { build } from 'esbuild';
import { MUTATIONS } from '../test/simulation/engine/mutations.mjs';
import { root } from './root.mjs';

const names = ['seeds', 'from', 'seed', 'processes', 'mutation', 'failures'];
const { values: flags } = parseArgs({ options: Object.fromEntries(names.map((name) => [name, { type: 'string' }])) });

function number(name, fallback) {
  if (flags[name] === undefined) return fallback;
  if (/^\d+$/.test(flags[name])) return Number(flags[name]);
  throw new Error(`--${name} is "${flags[name]}". Give a whole number.`);
}

async function bundle(outfile) {
  const edits = flags.mutation === undefined ? [] : MUTATIONS[flags.mutation];
  if (!edits)
    throw new Error(`There is no mutation "${flags.mutation}". There are: ${Object.keys(MUTATIONS).join(', ')}.`);
  const mutate = ({ path }) => {
    let contents = readFileSync(path, 'utf8');
    for (const { file, from, to } of edits.filter(({ file }) => file === relative(root, path).replaceAll(sep, '/'))) {
      if (!contents.includes(from)) throw new Error(`${file} no longer has "${from}". Update the mutation.`);
      contents = contents.replace(from, to);
    }
    return { contents, loader: 'ts' };
  };
  await build({
    absWorkingDir: root,
    entryPoints: ['test/simulation/engine/main.ts'],
    tsconfig: 'tsconfig.json',
    plugins: [{ name: 'mutate', setup: ({ onLoad }) => onLoad({ filter: /\.ts$/ }, mutate) }],
    ...{ outfile, bundle: true, packages: 'external', platform: 'node', target: 'node20' },
  });
}

const first = number('seed', number('from', 0));
const count = flags.seed === undefined ? number('seeds', 1000) : 1;
const processes = Math.max(1, Math.min(count, number('processes', availableParallelism())));
const totals = { seeds: 0, failures: 0, faults: {} };
const startedAtMs = Date.now();
const children = [];

function record({ faults, failure }) {
  if (totals.failures >= number('failures', 10)) return;
  for (const [kind, times] of Object.entries(faults)) totals.faults[kind] = (totals.faults[kind] ?? 0) + times;
  if (++totals.seeds % 5000 === 0) console.log(`${totals.seeds} seeds...`);
  if (!failure) return;
  console.log(`${failure}\n`);
  if (++totals.failures === number('failures', 10)) for (const child of children) child.kill();
}

// Under node_modules, so that the bundle finds the packages.
mkdirSync(join(root, 'node_modules/.cache'), { recursive: true });
const dir = mkdtempSync(join(root, 'node_modules/.cache/simulation-'));
try {
  await bundle(join(dir, 'main.js'));
  for (let index = 0; index < processes; index++) {
    const args = [first + index, first + count, processes].map(String);
    children.push(
      fork(join(dir, 'main.js'), args, { execArgv: [...process.execArgv, '--max-semi-space-size=64'] }).on(
        'message',
        record,
      ),
    );
  }
  await Promise.all(children.map((child) => once(child, 'close')));
} finally {
  rmSync(dir, { recursive: true, force: true });
}
console.log(
  `Ran ${totals.seeds} seeds from ${first} in ${Math.round((Date.now() - startedAtMs) / 1000)} s: ${totals.failures} failed.`,
);
console.log(
  Object.entries(totals.faults)
    .sort()
    .map(([kind, times]) => `  ${kind}: ${times}`)
    .join('\n'),
);
process.exitCode = totals.failures > 0 || totals.seeds < count ? 1 : 0;
