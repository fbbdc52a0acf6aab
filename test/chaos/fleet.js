const { fork } = require('node:child_process');
const { once } = require('node:events');
const { join } = require('node:path');
const { createInterface } = require('node:readline');
const { Proxy } = require('./proxy');

/** One replica's process, and the proxies between it and the servers. */
class ReplicaProcess {
  /** It has reached the servers, and handles SIGTERM. */
  hasStarted = false;
  hasExited = false;
  /** It was stopped while it could not commit, as when another fault had fenced it. */
  missedLastCheckpoint = false;
  /** The signal with which we have asked it to end. */
  endedBy;

  constructor(name, settings, proxies, log) {
    this.name = name;
    this.proxies = proxies;
    this.child = fork(join(__dirname, 'replica.js'), [JSON.stringify(settings)], { silent: true, execArgv: [] });
    this.child.on('message', (message) => {
      if (message === 'started') this.hasStarted = true;
      else this.missedLastCheckpoint = true;
    });
    createInterface({ input: this.child.stderr }).on('line', (line) => log(name, line));
    this.exited = once(this.child, 'close').then(([code, signal]) => {
      this.hasExited = true;
      for (const proxy of Object.values(proxies)) proxy.close();
      return signal ?? `code ${code}`;
    });
  }

  end(signal) {
    this.endedBy = signal;
    this.child.kill(signal);
  }
}

/** The replicas of one job. */
class Fleet {
  /** Set once a replica has exited unasked, or has failed to stop cleanly. */
  failure;
  #all = [];

  constructor({ settings, brokers, isProxied, log }) {
    Object.assign(this, { settings, brokers, isProxied, log });
  }

  /** Those that have not been asked to end. */
  get replicas() {
    return this.#all.filter(({ endedBy }) => !endedBy);
  }

  get missedLastCheckpointCount() {
    return this.#all.filter(({ missedLastCheckpoint }) => missedLastCheckpoint).length;
  }

  async add() {
    const { brokers, log } = this;
    const redis = new URL(process.env.REDIS_URL);
    const proxies = {};
    if (this.isProxied) proxies.kafka = await Proxy.to(brokers);
    if (this.isProxied && canProxyRedis()) {
      proxies.redis = await Proxy.to([`${redis.hostname}:${redis.port || 6379}`]);
      redis.host = `127.0.0.1:${Object.values(proxies.redis.ports)[0]}`;
    }
    const name = `replica-${this.#all.length + 1}`;
    const settings = { ...this.settings, replica: name, brokers, proxyPorts: proxies.kafka?.ports, redis: redis.href };
    const replica = new ReplicaProcess(name, settings, proxies, log);
    this.#all.push(replica);
    log('harness', `Started ${name}.`);
    void replica.exited.then((how) => {
      log('harness', `${name} ended with ${how}.`);
      if (replica.endedBy === 'SIGKILL' || (replica.endedBy === 'SIGTERM' && how === 'code 0')) return;
      this.failure ??= new Error(`${name} ended with ${how}, ${replica.endedBy ? 'after SIGTERM' : 'unasked'}.`);
    });
    return replica;
  }

  async close() {
    for (const replica of this.#all) replica.end('SIGKILL');
    await Promise.all(this.#all.map(({ exited }) => exited));
  }
}

/** With TLS, the certificate would not match the proxy's address. */
const canProxyRedis = () => process.env.REDIS_URL.startsWith('redis://');

module.exports = { canProxyRedis, Fleet };
