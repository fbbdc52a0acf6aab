// Kills and restarts the servers that scripts/with-services.mjs has started, and no others.
const { execFile } = require('node:child_process');
const { copyFileSync, readFileSync, renameSync, rmSync } = require('node:fs');
const { connect } = require('node:net');
const { join } = require('node:path');
const { promisify } = require('node:util');
const { Redis } = require('ioredis');
const { allPartitions } = require('./kafka-admin');
const { sleep, until } = require('./until');

/** `up` starts whatever is dead, and has done so by then. The rest of its time it waits for ports. */
const LAUNCH_MS = 1000;

const native = process.env.NATIVE_SERVICES && JSON.parse(process.env.NATIVE_SERVICES);
const inDir = (file) => join(native.dir, file);

const canFlushRedis = Boolean(process.env.REDIS_IS_OURS);
const canKillRedis = canFlushRedis && Boolean(native);
const canKillBroker = Boolean(native) && native.settings.BROKERS >= 3;

let turn = Promise.resolve();
/** So that two calls of `up` never both start the same server. */
function inTurn(work) {
  const result = turn.then(work);
  turn = result.catch(() => {});
  return result;
}

const up = (settings) =>
  promisify(execFile)(native.script, ['up', native.dir], { env: { ...process.env, ...native.settings, ...settings } });

const isListening = (port) =>
  new Promise((resolve) => {
    const socket = connect(port, '127.0.0.1', () => (socket.destroy(), resolve(true)));
    socket.on('error', () => resolve(false));
  });

async function kill(server, port) {
  process.kill(Number(readFileSync(inDir(`${server}.pid`), 'utf8')), 'SIGKILL');
  rmSync(inDir(`${server}.pid`));
  await until(`${server} has died`, async () => !(await isListening(port)));
}

async function withRedis(action) {
  const redis = new Redis(process.env.REDIS_URL).on('error', () => {}); // A command's own failure says it.
  try {
    return await action(redis);
  } finally {
    redis.disconnect();
  }
}

/** Keeps the snapshot where Redis does not find it by itself. */
async function snapshotRedis() {
  await withRedis((redis) => redis.save());
  renameSync(inDir('dump.rdb'), inDir('snapshot.rdb'));
}

/** It comes back empty, or as it was at the last `snapshotRedis`. */
const restartRedis = ({ downMs, fromSnapshot }) =>
  inTurn(async () => {
    await kill('redis', native.settings.PORT - 1);
    if (fromSnapshot) copyFileSync(inDir('snapshot.rdb'), inDir('dump.rdb'));
    await sleep(downMs);
    await up({ BROKERS: 0 });
    await withRedis((redis) => redis.dbsize());
    rmSync(inDir('dump.rdb'), { force: true });
  });

const partitionsAre = (what, holds) => until(what, async () => (await allPartitions())?.every(holds));

/**
 * Kills the leader of some partition of the transaction log. Resolves once the other brokers lead all its partitions,
 * and so coordinate its groups and transactions.
 */
async function killBusyBroker(random) {
  const leaders = await until('the leaders are known', async () =>
    (await allPartitions())?.filter(({ topic }) => topic === '__transaction_state').map(({ leader }) => leader),
  );
  const id = random.pick(leaders);
  await kill(`broker-${id}`, native.settings.PORT + 2 * id);
  await partitionsAre(`broker ${id} leads nothing`, ({ leader }) => leader !== id && leader >= 0);
}

/** Resolves once every replica of every partition is in sync, so that another broker may die. */
async function restartBrokers() {
  let starting;
  await inTurn(() => Promise.race([(starting = up()), sleep(LAUNCH_MS)]));
  await starting;
  await partitionsAre('every broker is in sync', ({ replicas, isr }) => isr.length === replicas.length);
}

module.exports = {
  ...{ canFlushRedis, canKillBroker, canKillRedis },
  ...{ killBusyBroker, restartBrokers, restartRedis, snapshotRedis, withRedis },
};
