// Redis servers on loopback that last for one test. REDIS_SERVER names another binary than the installed one.
import { execFile, spawn } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { Redis } from 'ioredis';

export const host = '127.0.0.1';
export const run = promisify(execFile);

const cleanUps = [];
/** They run after the test, the last first. */
export const afterTest = (cleanUp) => void cleanUps.push(cleanUp);
afterEach(async () => {
  for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
});

export async function until(what, holds, limitMs = 60_000) {
  for (const deadline = Date.now() + limitMs; ; await sleep(20)) {
    const result = await holds();
    if (result) return result;
    if (Date.now() > deadline) throw new Error(`Gave up waiting until ${what}.`);
  }
}

export function newFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'millrace-redis-'));
  afterTest(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Returns the port of a plain TCP server. */
export async function listen(onSocket) {
  const sockets = [];
  const server = createServer((socket) => (sockets.push(socket.on('error', () => {})), onSocket(socket)));
  await once(server.listen(0, host), 'listening');
  afterTest(() => (server.close(), sockets.forEach((socket) => socket.destroy())));
  return server.address().port;
}

async function launch(folder, args) {
  const child = spawn(process.env.REDIS_SERVER ?? 'redis-server', [join(folder, 'redis.conf'), ...args]);
  const exited = once(child, 'exit');
  const kill = () => (child.kill('SIGKILL'), exited);
  let log = '';
  child.stdout.on('data', (text) => (log += text));
  child.stderr.on('data', (text) => (log += text));
  const isUp = () => /Ready to accept|\+monitor|Loading RDB/.test(log);
  await Promise.race([exited, until('Redis has started', () => isUp() || child.exitCode !== null)]);
  afterTest(kill);
  return { isUp: isUp(), log, kill, freeze: () => child.kill('SIGSTOP'), thaw: () => child.kill('SIGCONT') };
}

/** `settings` are lines of redis.conf, or a function from the port to them. `admin` is a client for the test itself. */
export async function startRedis(settings = [], { args = [], client = {} } = {}) {
  for (;;) {
    // A cluster's bus is 10,000 higher, and both stay below the ports that the system hands out.
    const port = randomInt(20_000, 22_700);
    const folder = newFolder();
    const common = [`port ${port}`, `bind ${host}`, `dir ${folder}`];
    if (!args.includes('--sentinel')) common.push('save ""', 'repl-diskless-sync-delay 0');
    const own = typeof settings === 'function' ? settings(port) : settings;
    writeFileSync(join(folder, 'redis.conf'), [...common, ...own].join('\n'));
    const running = await launch(folder, args);
    if (/Address already in use/.test(running.log)) continue;
    if (!running.isUp) throw new Error(`Redis did not start: ${running.log}`);
    const admin = new Redis({ host, port, lazyConnect: true, enableReadyCheck: false, ...client });
    admin.on('error', () => {});
    afterTest(() => admin.disconnect());
    const server = {
      ...running,
      port,
      folder,
      admin,
      url: `redis://${host}:${port}`,
      info: async (field) => new RegExp(`^${field}:(.*)`, 'm').exec(await admin.info('all'))?.[1],
      kill: () => (admin.disconnect(), running.kill()),
      async restart(...more) {
        await running.kill();
        Object.assign(running, await launch(folder, [...args, ...more]));
      },
    };
    return server;
  }
}

export const linked = (replica) =>
  until('the replica has its data', async () => (await replica.info('master_link_status')) === 'up');

export async function startSentinel(master, settings = [], client = {}) {
  const watching = [
    `sentinel monitor main ${host} ${master.port} 1`,
    'sentinel down-after-milliseconds main 1000',
    'sentinel failover-timeout main 3000',
  ];
  return startRedis([...watching, ...settings], { args: ['--sentinel'], client });
}

/** The masters share the slots equally. `spares` more nodes have none. */
export async function startCluster(masters, { spares = 0, settings = [], client = {} } = {}) {
  const nodes = await Promise.all(
    Array.from({ length: masters + spares }, async (_, index) => {
      const node = await startRedis(['cluster-enabled yes', 'cluster-node-timeout 1500', ...settings], { client });
      await node.admin.cluster('SET-CONFIG-EPOCH', index + 1);
      const slots = Array.from({ length: 16384 }, (_, slot) => slot);
      const own = slots.filter((slot) => Math.floor((slot * masters) / 16384) === index);
      if (own.length > 0) await node.admin.cluster('ADDSLOTS', own);
      return { ...node, id: await node.admin.cluster('MYID') };
    }),
  );
  for (const [index, { admin }] of nodes.entries())
    for (const { port } of nodes.slice(0, index)) await admin.cluster('MEET', host, port);
  for (const { admin } of nodes) {
    await until('the cluster has formed', async () => {
      const known = await admin.cluster('NODES');
      return nodes.every(({ id }) => known.includes(id)) && /cluster_state:ok/.test(await admin.cluster('INFO'));
    });
  }
  return nodes;
}
