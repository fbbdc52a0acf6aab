import { spawnSync } from 'node:child_process';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { parseAllDocuments } from 'yaml';

export const ROOT = join(__dirname, '../..');
export const TOOLS = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'millrace/deploy-tools');

/** Returns its stdout, or throws with all that it said. */
export function run(command, args, { env, ...options } = {}) {
  const PATH = [join(TOOLS, 'bin'), join(TOOLS, 'venv/bin'), process.env.PATH].join(':');
  const { status, stdout, stderr, error } = spawnSync(command, args, {
    cwd: ROOT,
    encoding: 'utf8',
    env: { ...process.env, PATH, ...env },
    ...options,
  });
  if (status !== 0) throw new Error(`${command} ${args.join(' ')} failed.\n${error ?? ''}${stdout}${stderr}`);
  return stdout;
}

export const render = (folder) =>
  parseAllDocuments(run('kustomize', ['build', folder])).map((document) => document.toJS());
