// A run as JSON: `{ options, machine, results }`, with a result for each measurement.
import { execFileSync } from 'node:child_process';
import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus, totalmem } from 'node:os';

export function newRun(options) {
  const machine = {
    cpu: cpus()[0].model,
    cores: availableParallelism(),
    memoryGb: Math.round(totalmem() / 2 ** 30),
    node: process.version,
  };
  return { options, machine, results: [] };
}

export function readRun(file) {
  const run = JSON.parse(readFileSync(file, 'utf8'));
  if (!run.options || !Array.isArray(run.results)) throw new Error(`${file} does not hold the results of a run`);
  return run;
}

/** An interruption leaves the old file or the new one, never half of either. */
export function writeRun(file, run) {
  writeFileSync(`${file}.tmp`, `${JSON.stringify(run, null, 2)}\n`);
  renameSync(`${file}.tmp`, file);
}

export function currentCommit() {
  try {
    return execFileSync('git', ['describe', '--always', '--dirty'], { encoding: 'utf8', stdio: 'pipe' }).trim();
  } catch {
    return undefined;
  }
}
