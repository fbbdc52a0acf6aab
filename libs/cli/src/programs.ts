// Users' programs: any that Node runs and that starts jobs, with Nest or without.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { statSync } from 'node:fs';
import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import { parsePlanFile, PLAN_VARIABLE, type PlannedJob } from '@millrace/admin';
import { InvalidOptionError, MillraceError, variable } from '@millrace/base';
import { isJsonFile, readJsonText } from './json-files';

/** A program that keeps running, as a server does, is taken to have no more jobs after this long. */
const QUIET_MS = 1500;
const FIRST_JOB_MS = 60_000;
const MAX_OUTPUT_CHARS = 4000;

export function checkProgram(path: string): void {
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) throw new InvalidOptionError(`There is no file ${path}.`);
  if (/\.[cm]?ts$/.test(path) && !('typescript' in process.features && process.features.typescript))
    throw new InvalidOptionError(
      `This Node cannot run ${path}. Build it, and name the JavaScript file, such as dist/main.js.`,
    );
}

/** The jobs of a program, or of a plan that was saved. */
export async function jobsOf(path: string, args: readonly string[] = []): Promise<PlannedJob[]> {
  checkProgram(path);
  return isJsonFile(path) ? parsePlanFile(await readJsonText(path), path) : askProgram(path, args);
}

async function askProgram(path: string, args: readonly string[]): Promise<PlannedJob[]> {
  // With brokers, the program plans for a cluster. It does not connect to them.
  const env = { ...process.env, KAFKA_BROKERS: variable('KAFKA_BROKERS') ?? 'plan.invalid:9092', [PLAN_VARIABLE]: '3' };
  const child = spawn(process.execPath, ['--', path, ...args], { env, stdio: ['ignore', 'pipe', 'pipe', 'pipe'] });
  let output = '';
  for (const stream of [child.stdout!, child.stderr!])
    stream.setEncoding('utf8').on('data', (text: string) => (output = (output + text).slice(-MAX_OUTPUT_CHARS)));
  const jobs: PlannedJob[] = [];
  let timer = setTimeout(() => child.kill('SIGKILL'), FIRST_JOB_MS);
  createInterface(child.stdio[3] as Readable).on('line', (line) => {
    jobs.push(JSON.parse(line) as PlannedJob);
    clearTimeout(timer);
    timer = setTimeout(() => child.kill('SIGKILL'), QUIET_MS);
  });
  const [code] = (await once(child, 'close')) as [number | null];
  clearTimeout(timer);
  // Node exits with 13 when a module is left waiting, as it is here for its job's result.
  if (jobs.length > 0 && (code === null || code === 0 || code === 13)) return jobs;
  const problem = code
    ? `failed with exit code ${code}`
    : 'started no job. It has to call execute, or boot an application with MillraceModule';
  throw new MillraceError(
    'INVALID_JOB',
    `${path} ${problem}.${output.trim() && ` Its last output was:\n${output.trim()}`}`,
  );
}
