import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { pack } from '../contracts/store.contract';
import { failureOf, recordingLogger } from '../support/rows';
import { at, openSubtask, value } from './open-store';
import { runningJob, startJob } from './running-job';
import { host, newFolder, run, startCluster, startRedis, startSentinel, until } from './servers';

const [RIGHT, WRONG] = ['right-secret', 'wrong-secret'];
const docs = readFileSync(join(__dirname, '../../docs/redis.md'), 'utf8');
const [RIGHTS, CLUSTER_RIGHTS, SENTINEL_RIGHTS] = docs.match(/^ACL SETUSER .*/gm).map((line) => line.match(/[~+]\S+/g));
const addUser = ({ admin }, rights) => admin.acl('SETUSER', 'job', 'reset', 'on', `>${RIGHT}`, ...rights);
const login = { username: 'job', password: RIGHT };

/** Resolves to the code and message with which the job fails, having checked that no password shows anywhere. */
async function refusal(redis) {
  const logger = recordingLogger();
  const error = await failureOf(startJob(redis, { logger }).then((client) => client.getJobExecutionResult()));
  expect(inspect([error, logger.lines], { depth: null, showHidden: true })).not.toMatch(/-secret/);
  return `${error.code}: ${error.message}`;
}

/** They run side by side, because a job that gets no answer takes five seconds to give up. */
async function expectRefusals(cases) {
  const messages = await Promise.all(cases.map(([redis]) => refusal(redis)));
  expect(messages).toEqual(cases.map(([, pattern]) => expect.stringMatching(pattern)));
}

async function certificate() {
  const [key, cert] = ['key', 'cert'].map((name) => join(newFolder(), `${name}.pem`));
  const kind = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:prime256v1', '-nodes', '-days', '1'];
  const names = ['-subj', '/CN=redis', '-addext', `subjectAltName=IP:${host}`];
  await run('openssl', ['req', '-x509', ...kind, ...names, '-keyout', key, '-out', cert]);
  return {
    ca: readFileSync(cert),
    own: { ca: readFileSync(cert), cert: readFileSync(cert), key: readFileSync(key) },
    settings: (port) => [
      'port 0',
      `tls-port ${port}`,
      `tls-cert-file ${cert}`,
      `tls-key-file ${key}`,
      `tls-ca-cert-file ${cert}`,
    ],
  };
}

describe('TLS', () => {
  it('carries a job through Sentinel, with client certificates, passwords and the least rights', async () => {
    const { own: tls, settings } = await certificate();
    const master = await startRedis(settings, { client: { tls } });
    const watching = [`sentinel monitor main ${host} ${master.port} 1`, 'tls-replication yes'];
    const sentinel = await startRedis((port) => [...settings(port), ...watching], {
      args: ['--sentinel'],
      client: { tls },
    });
    await addUser(master, RIGHTS);
    await addUser(sentinel, SENTINEL_RIGHTS);
    const job = await runningJob({
      sentinels: [{ host, port: sentinel.port }],
      name: 'main',
      ...login,
      sentinelUsername: 'job',
      sentinelPassword: RIGHT,
      tls,
      sentinelTLS: tls,
      enableTLSForSentinelMode: true,
    });
    await master.admin.script('FLUSH');
    await job.expectExactOutput();
  });

  it('names what is wrong with it, on either side', async () => {
    const { ca, own, settings } = await certificate();
    const [{ port }, plain] = [await startRedis(settings), await startRedis()];
    const sentinel = await startSentinel(plain);
    const nodes = [{ host, port }];
    await expectRefusals([
      [`rediss://:${RIGHT}@${host}:${port}`, /^REFUSED: .*certificate that we do not trust.*tls\.ca/],
      [{ host, port, tls: { ...own, servername: 'other' } }, /^REFUSED: .*for another name.*servername/],
      [{ host, port, tls: { ca } }, /wants a client certificate.*tls\.cert/],
      [`redis://:${RIGHT}@${host}:${port}`, /^UNREACHABLE: .*closed the connection.*give a rediss:\/\/ URL/],
      [`rediss://:${RIGHT}@${host}:${plain.port}`, /does not use TLS.*leave out a rediss:\/\/ URL/],
      [{ nodes, redisOptions: { tls: {} } }, /^REFUSED: .*do not trust.*redisOptions\.tls\.ca/],
      [{ nodes }, /^UNREACHABLE: .*give redisOptions\.tls/],
      [{ sentinels: [{ host, port: sentinel.port }], name: 'main', sentinelTLS: own }, /^UNREACHABLE: .*sentinelTLS/],
    ]);
  });
});

describe('a login', () => {
  it('that fails names the cause and the remedy', async () => {
    const guarded = await startRedis([`requirepass ${RIGHT}`]);
    const { port } = guarded;
    const sentinel = await startSentinel(guarded, [`requirepass ${RIGHT}`]);
    const noAuth = await startRedis(['rename-command AUTH ""']);
    const replica = await startRedis([`replicaof ${host} ${noAuth.port}`]);
    const found = {
      sentinels: [{ host, port: sentinel.port }],
      name: 'main',
      sentinelPassword: RIGHT,
      password: RIGHT,
    };
    await expectRefusals([
      [`redis://:${WRONG}@${host}:${port}`, /^REFUSED: .*refused our user or password\. Check/],
      [{ host, port, username: 'nobody', password: RIGHT }, /^REFUSED: .*refused our user or password\. Check/],
      [{ host, port }, /^REFUSED: .*needs a password.*Check/],
      [{ host, port, password: RIGHT, db: 99 }, /^REFUSED: .*no such database/],
      // Redis's answer to this one has the password in it.
      [{ host, port: noAuth.port, password: RIGHT }, /^REFUSED: /],
      [replica.url, /^INCOMPATIBLE: .*read-only replica.*give the master/],
      [{ ...found, name: 'other' }, /^REFUSED: .*"other" is not known to the Sentinels.*SENTINEL MASTERS/],
      [{ ...found, name: 'other', updateSentinels: false }, /^REFUSED: .*not known to the Sentinels/],
      [{ ...found, sentinelPassword: WRONG }, /^REFUSED: .*a Sentinel refused.*sentinelPassword/],
      [{ ...found, sentinelPassword: undefined }, /^REFUSED: .*a Sentinel refused.*sentinelPassword/],
      [{ ...found, password: WRONG }, /^REFUSED: .*refused our user or password/],
      [{ host, port: sentinel.port, password: RIGHT }, /^INCOMPATIBLE: .*If this is a Sentinel/],
      [{ nodes: [{ host, port }], redisOptions: { password: RIGHT } }, /^INCOMPATIBLE: .*not a Redis Cluster/],
    ]);
  });

  it('that is refused later makes a job wait until it is mended', async () => {
    const redis = await startRedis();
    await addUser(redis, RIGHTS);
    const job = await runningJob({ host, port: redis.port, ...login });
    await redis.admin.acl('DELUSER', 'job');
    await job.says(/refused our user or password/);
    await addUser(redis, RIGHTS);
    await job.expectExactOutput();
    expect(job.log.join()).not.toMatch(/-secret/);
  });
});

describe('the rights in the docs', () => {
  it('are each needed, and each is named when it is missing', async () => {
    jest.spyOn(console, 'warn').mockImplementation(() => {});
    const redis = await startRedis();
    const timer = (...text) => [0x13, 'w', 'state-secret', 'state-secret', ...text];
    async function useEverything() {
      const subtask = await openSubtask({ host, port: redis.port, ...login });
      await subtask.apply(at(1), at(2), pack([timer(''), timer(), value('b', 'state-secret')]));
      await subtask.load('w', 'entries', [Buffer.from('state-secret')]);
      await subtask.timers('w', Buffer.alloc(0), 1);
      await subtask.barrier();
      await subtask.rebuild('first', at(0, 'second'));
    }
    for (const right of RIGHTS) {
      await redis.admin.flushall();
      await redis.admin.acl('LOG', 'RESET');
      await addUser(
        redis,
        RIGHTS.filter((other) => other !== right),
      );
      if (right === '+scan' || right === '+unlink') {
        // They only clear up after a rebuild.
        await useEverything();
        await until(`${right} is denied`, async () => (await redis.admin.acl('LOG')).flat().includes(right.slice(1)));
        continue;
      }
      const error = await failureOf(useEverything());
      expect(error).toMatchObject({ code: 'REFUSED', message: expect.stringContaining(`Grant ${right}`) });
      expect(inspect(error, { depth: null, showHidden: true })).not.toMatch(/-secret/);
    }
  });

  it('are enough on a cluster', async () => {
    const nodes = await startCluster(2);
    for (const node of nodes) await addUser(node, [...RIGHTS, ...CLUSTER_RIGHTS]);
    const job = await runningJob({ nodes: [{ host, port: nodes[0].port }], redisOptions: login });
    await job.expectExactOutput();
    const denied = (await Promise.all(nodes.map(({ admin }) => admin.acl('LOG')))).flat();
    // ioredis tries to name its connections, and does without.
    expect(
      denied.map((entry) => entry[entry.indexOf('object') + 1]).filter((name) => !name.startsWith('client')),
    ).toEqual([]);
  });
});
