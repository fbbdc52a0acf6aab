import { planReset, reset } from '@millrace/admin';
import { InvalidOptionError } from '@millrace/base';
import type { Command } from 'commander';
import { jobName, withServers } from '../connection';
import { confirm, print, withProgress } from '../terminal';

export function addReset(program: Command): void {
  program
    .command('reset')
    .description("remove a stopped job's own topics, its group and its Redis keys")
    .argument('<job>', "the job's name", jobName)
    .option('--keep-redis', 'leave its Redis keys, which nothing will read again')
    .option('--yes', 'do not ask')
    .action((name: string, { keepRedis }: { keepRedis?: boolean }, command: Command) =>
      withServers(command, async (servers) => {
        const plan = await planReset(servers, name);
        const store = keepRedis ? undefined : await servers.openStore();
        if (plan.hasStore && !store && !keepRedis)
          throw new InvalidOptionError(
            `Job "${name}" has state in Redis. Add --redis or set REDIS_URL, or add --keep-redis.`,
          );
        const what = `the topics ${plan.topics.join(', ')}, the group ${name}${store ? ', and its Redis keys' : ''}`;
        await confirm(
          command,
          name,
          `This deletes all state and positions of job "${name}": ${what}. Its input and output stay.`,
        );
        await withProgress((onProgress) => reset(servers, store, plan, onProgress));
        print(command, { job: name, topics: plan.topics, redis: store !== undefined }, () => [`Removed ${what}.`]);
      }),
    );
}
