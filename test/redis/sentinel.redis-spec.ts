import { runningJob } from './running-job';
import { host, linked, listen, startRedis, startSentinel, until } from './servers';

let master, replica, sentinel, config;
beforeEach(async () => {
  master = await startRedis();
  replica = await startRedis([`replicaof ${host} ${master.port}`]);
  await linked(replica);
  sentinel = await startSentinel(master);
  await until('Sentinel knows the replica', async () => {
    const [fields] = await sentinel.admin.sentinel('REPLICAS', 'main');
    return fields?.[fields.indexOf('master-link-status') + 1] === 'ok';
  });
  config = { sentinels: [{ host, port: sentinel.port }], name: 'main' };
});

describe('a job on Sentinel gives exact output', () => {
  it('through a failover that loses the last writes', async () => {
    const job = await runningJob(config);
    replica.freeze();
    await master.admin.client('KILL', 'TYPE', 'replica');
    await job.works();
    await master.kill();
    replica.thaw();
    await job.says(/had lost data.*Repaired/);
    await job.expectExactOutput();
    expect(await replica.info('role')).toBe('master');
  });

  it('through a failover from a master that hangs, past a Sentinel that hangs', async () => {
    const sentinels = [{ host, port: await listen(() => {}) }, ...config.sentinels];
    const job = await runningJob({ ...config, sentinels, commandTimeout: 1000, sentinelCommandTimeout: 500 });
    master.freeze();
    await job.says(/did not answer in time/);
    await job.expectExactOutput();
    expect(await replica.info('role')).toBe('master');
  });

  it('through a planned failover, to a replica that may evict until that is mended', async () => {
    await replica.admin.config('SET', 'maxmemory-policy', 'allkeys-lru');
    const job = await runningJob(config);
    await sentinel.admin.sentinel('FAILOVER', 'main');
    await until('Sentinel names the replica', async () => {
      return (await sentinel.admin.sentinel('GET-MASTER-ADDR-BY-NAME', 'main'))[1] === String(replica.port);
    });
    // Sentinel does this too, but some ten seconds later.
    await master.admin.replicaof(host, replica.port);
    await job.says(/allkeys-lru.*noeviction/);
    await replica.admin.config('SET', 'maxmemory-policy', 'noeviction');
    await job.expectExactOutput();
  });
});
