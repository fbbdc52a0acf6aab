import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { restoreSavepoint, takeSavepoint } from '@millrace/admin';
import { InvalidOptionError, toCount } from '@millrace/base';
import { MAX_PARALLELISM } from '@millrace/runtime';
import type { Command } from 'commander';
import { jobName, withServers } from '../connection';
import { formatNumber, formatTime, print, warn, withProgress } from '../terminal';
import { prepareRun, withRunOptions } from './run';

export function addSavepoint(program: Command): void {
  program
    .command('savepoint')
    .description("write a consistent copy of a job's state and positions, while it runs or not")
    .argument('<job>', "the job's name", jobName)
    .argument('[file]', 'where to write it (default: JOB-TIME.savepoint)')
    .option('--force', 'replace the file if it exists')
    .action(async (name: string, file: string | undefined, { force }: { force?: boolean }, command: Command) => {
      const path = file ?? `${name}-${new Date().toISOString().replace(/[-:]|\.\d+/g, '')}.savepoint`;
      if (!existsSync(dirname(path))) throw new InvalidOptionError(`There is no folder ${dirname(path)}.`);
      const summary = await withServers(command, (servers) =>
        withProgress((onProgress) => takeSavepoint(servers, name, path, { overwrites: force, onProgress })),
      );
      const { keys, bytes, takenAtMs } = summary;
      print(command, summary, () => [
        `Wrote ${path}: ${formatNumber(keys)} keys in ${formatNumber(bytes)} bytes, as of ${formatTime(takenAtMs)}.`,
      ]);
    });
}

export function addRestore(program: Command): void {
  const command = program
    .command('restore')
    .description('make a job that goes on from a savepoint, and start it if a program is named')
    .argument('<savepoint>')
    .argument('[file]', 'the program, whose job has to have that name')
    .option('--name <job>', "the new job's name (default: the savepoint's, which has to be reset first)", jobName)
    .option('--parallelism <count>', "(default: the savepoint's)", (text) =>
      toCount(text, '--parallelism', MAX_PARALLELISM),
    );
  withRunOptions(command).action(
    async (path: string, file: string | undefined, { name, parallelism }: { name?: string; parallelism?: number }) => {
      if (!existsSync(path)) throw new InvalidOptionError(`There is no file ${path}.`);
      const run = file === undefined ? undefined : prepareRun(command, file, []);
      const summary = await withServers(command, (servers) =>
        withProgress((onProgress) => restoreSavepoint(servers, path, { name, parallelism, onProgress })),
      );
      summary.warnings.forEach(warn);
      print(command, summary, () => [
        `Job "${summary.job}" is restored at parallelism ${summary.parallelism}, as of ${formatTime(summary.takenAtMs)}.`,
        ...(run ? [] : ['Start its replicas under that name, with that parallelism or none set.']),
        'Whatever the earlier job wrote after the savepoint will be written again.',
      ]);
      await run?.();
    },
  );
}
