// The kinds of fault. Each resolves when the harness has done its part, and the job may still be recovering.
const { canProxyRedis } = require('./fleet');
const servers = require('./servers');
const { REPLICAS } = require('./trial');
const { sleep } = require('./until');

const DIRECTIONS = [['requests'], ['replies'], ['requests', 'replies']];

/** Runs `action` on a replica that no other fault is using. */
const onReplica = (action) => async (context) => {
  const { trial, random, busy } = context;
  const idle = () => trial.fleet.replicas.filter((replica) => replica.hasStarted && !busy.has(replica));
  let replica;
  await trial.until('a replica is free', () => (replica = random.pick(idle())) && busy.add(replica));
  trial.log('harness', `It hits ${replica.name}.`);
  await action(replica, context).finally(() => busy.delete(replica));
};

async function end(replica, signal, trial) {
  replica.end(signal);
  await trial.until(`${replica.name} has ended`, () => replica.hasExited);
}

const replacedAfter = (signal) =>
  onReplica((replica, { trial }) => Promise.all([end(replica, signal, trial), trial.addReplica()]));

const freeze = onReplica(async (replica, { trial, random }) => {
  replica.child.kill('SIGSTOP');
  await sleep(trial.options.sessionTimeout + 500 + random.below(1500));
  replica.child.kill('SIGCONT');
});

/** Half of the cuts lose replies first, so that the replica cannot know what became of its requests. */
const cut = (server) =>
  onReplica(async ({ proxies }, { trial, random }) => {
    if (random.chance(0.5)) proxies[server].stall(['replies']);
    await sleep(200);
    proxies[server].cut();
    await sleep(random.below(1.5 * trial.options.sessionTimeout));
    proxies[server].mend();
  });

const silence = (server) => onReplica(async ({ proxies }) => proxies[server].silence());

const stall = (server) =>
  onReplica(async ({ proxies }, { trial, random }) => {
    proxies[server].stall(random.pick(DIRECTIONS));
    await sleep(500 + random.below(1.5 * trial.options.sessionTimeout));
    proxies[server].mend();
  });

/** The next snapshot is taken soon after, so it may be of a Redis that is half repaired. */
async function restoreRedis({ random }) {
  await servers.restartRedis({ downMs: random.below(1000), fromSnapshot: true });
  await sleep(random.below(1000));
  await servers.snapshotRedis();
}

const killRedis = ({ random }) => servers.restartRedis({ downMs: random.below(1000), fromSnapshot: false });

const count = (trial) => trial.fleet.replicas.length;

/**
 * Faults with the same `lane` take turns, and any others may overlap. `after` goes on beside later faults, and keeps
 * the lane. `isPossible` is about the servers, and `fits` about the moment. Only a timeout ends one that `isSlow`.
 */
const FAULTS = {
  'replica killed': { lane: 'fleet', inject: replacedAfter('SIGKILL') },
  'replica terminated': { lane: 'fleet', inject: replacedAfter('SIGTERM') },
  'replica frozen': { inject: freeze },
  'scaled up': { lane: 'fleet', fits: (trial) => count(trial) <= REPLICAS, inject: ({ trial }) => trial.addReplica() },
  'scaled down': {
    lane: 'fleet',
    fits: (trial) => count(trial) >= REPLICAS,
    inject: onReplica((replica, { trial }) => end(replica, 'SIGTERM', trial)),
  },
  'broker killed': {
    lane: 'brokers',
    isPossible: servers.canKillBroker,
    inject: ({ random }) => servers.killBusyBroker(random),
    after: servers.restartBrokers,
  },
  'Kafka connections cut': { inject: cut('kafka') },
  'Kafka connections stalled': { inject: stall('kafka') },
  'Redis connection cut': { isPossible: canProxyRedis(), inject: cut('redis') },
  'Redis connection stalled': { isPossible: canProxyRedis(), inject: stall('redis') },
  'Kafka connections silenced': { isSlow: true, inject: silence('kafka') },
  'Redis connection silenced': { isSlow: true, isPossible: canProxyRedis(), inject: silence('redis') },
  'Redis flushed': {
    lane: 'redis',
    isPossible: servers.canFlushRedis,
    inject: () => servers.withRedis((redis) => redis.flushall()),
  },
  'Redis killed': { lane: 'redis', isPossible: servers.canKillRedis, inject: killRedis },
  'Redis restarted from an old snapshot': {
    lane: 'redis',
    isPossible: servers.canKillRedis,
    inject: restoreRedis,
  },
};

const KINDS = Object.keys(FAULTS);
const POSSIBLE_KINDS = KINDS.filter((kind) => FAULTS[kind].isPossible ?? true);

const QUICK_KINDS = POSSIBLE_KINDS.filter((kind) => !FAULTS[kind].isSlow);

module.exports = { FAULTS, KINDS, POSSIBLE_KINDS, QUICK_KINDS };
