// The production runtime on the in-memory log and store and a manual clock, with faults between it and them.
import { planJob } from '@millrace/core';
import { InMemoryKafka, ManualClock, MemoryBroker, MemoryLog, MemoryStore } from '@millrace/memory';
import { LogError, StoreUnavailableError } from '@millrace/ports';
import { Replica } from '@millrace/runtime';
import { StreamExecutionEnvironment } from 'millrace';
<<<<<<< Updated upstream

export const SESSION_TIMEOUT_MS = 2000;
/** The adapter retries these until they work, so only the others can fail for the runtime. */
const NEVER_FAILS = new Set(['connect', 'close']);

/** One replica's process. While it is frozen, no timer fires and no answer arrives. A killed one never thaws. */
class SimulatedProcess {
  replica;
  error;
  isDone = false;
  isKilled = false;
  private backlog;
  private busyMs = 0;

  constructor(private readonly cluster) {}

  freeze() {
    this.backlog ??= [];
  }

  thaw() {
    if (this.isKilled) return;
    const backlog = this.backlog ?? [];
    this.backlog = undefined;
    for (const callback of backlog) callback();
  }

  kill() {
    this.isKilled = true;
    this.freeze();
  }

  get isFrozen() {
    return this.backlog !== undefined;
  }

  clock() {
    const { clock } = this.cluster;
    const setTimer = (delayMs, callback) => {
      let isCanceled = false;
      const cancel = clock.setTimer(delayMs, () => this.whenAwake(() => isCanceled || callback()));
      return () => ((isCanceled = true), cancel());
    };
    const nowMs = () => clock.nowMs();
    return {
      nowMs,
      elapsedMs: () => clock.elapsedMs() + (this.busyMs += this.cluster.msPerReading),
      setTimer,
      yield: () => new Promise((resolve) => setTimer(1, resolve)),
    };
  }

  /** Every call takes a while each way, and may lose its request or its answer. */
  remote(target, failure) {
    const { cluster } = this;
    const travel = (method) => new Promise((resolve) => cluster.clock.setTimer(cluster.latencyMs(method), resolve));
    const call = async (method, args) => {
      const loses = () => this.replica && !NEVER_FAILS.has(method) && cluster.losesMessage(method, this);
      await travel(method);
      const answer = loses() ? Promise.reject(failure()) : target[method](...args);
      await answer.catch(() => {});
      await travel(method);
      await new Promise((resolve) => this.whenAwake(resolve));
      if (loses()) throw failure();
      return method === 'initProducer' ? this.remote(await answer, failure) : answer;
    };
    const nested =
      (method) =>
      (...args) =>
        this.remote(target[method](...args), failure);
    return new Proxy(target, {
      get(_, method) {
        if (typeof target[method] !== 'function') return target[method];
        return method === 'group' || method === 'subtask' ? nested(method) : (...args) => call(method, args);
      },
    });
  }

  private whenAwake(callback) {
    if (this.backlog) this.backlog.push(callback);
    else callback();
  }
}

export class SimulatedCluster {
  readonly clock = new ManualClock(Date.UTC(2025, 0, 1));
  readonly broker = new MemoryBroker(this.clock);
  /** For filling and reading topics. */
  readonly kafka = Object.assign(new InMemoryKafka(), { broker: this.broker });
  readonly store = new MemoryStore();
  readonly processes = [];
  readonly lines = [];
  /** Makes work take time, as a replica measures it. */
  msPerReading = 0;
  latencyMs = (_method) => 1;
  losesMessage = (_method, _process) => false;
=======
import { SimulatedProcess } from './simulated-process';

export const SESSION_TIMEOUT_MS = 2000;

export class SimulatedCluster {
  readonly clock;
  readonly broker;
  /** For filling and reading topics. */
  readonly kafka;
  store = new MemoryStore();
  readonly processes = [];
  readonly lines = [];
  requestCount = 0;
  /** Makes work take time, as a replica measures it. */
  msPerReading = 0;
  latencyMs = (_method, _args) => 1;
  losesMessage = (_method, _process) => false;
  /** After how long a copy of the request reaches the server, with nobody waiting for its answer. */
  strayCopyMs = (_method, _wasLost) => undefined;
  /** Just before a process sends a request, and just after the server has carried it out. */
  onStep = (_when, _method, _process) => {};
  onRequest = (_request) => {};
  storeFor = (_process) => this.store;
>>>>>>> Stashed changes
  private ids = 0;

  constructor(
    public define,
    private readonly settings = {},
<<<<<<< Updated upstream
  ) {}
=======
    createBroker = (clock) => new MemoryBroker(clock),
  ) {
    this.clock = new ManualClock(Date.UTC(2025, 0, 1));
    this.broker = createBroker(this.clock);
    this.kafka = Object.assign(new InMemoryKafka(), { broker: this.broker });
  }
>>>>>>> Stashed changes

  get living() {
    return this.processes.filter(({ isKilled, isDone }) => !isKilled && !isDone);
  }

  start(settings = {}) {
<<<<<<< Updated upstream
    const process = new SimulatedProcess(this);
    const label = `replica ${this.processes.push(process)}`;
    const env = StreamExecutionEnvironment.createLocalEnvironment();
    this.define(env);
    const write = (message) => this.lines.push(`${this.clock.elapsedMs()} ${label}: ${message}`);
=======
    const process = new SimulatedProcess(this, `replica ${this.processes.length + 1}`);
    this.processes.push(process);
    const env = StreamExecutionEnvironment.createLocalEnvironment();
    this.define(env, process);
    const write = (message) => this.note(`${process.label}: ${message}`);
>>>>>>> Stashed changes
    const defaults = {
      name: 'job',
      checkpointIntervalMs: 100,
      sessionTimeoutMs: SESSION_TIMEOUT_MS,
      stateCacheBytes: 2 ** 28,
    };
    Replica.start(
      (parallelism) => planJob(env.graph.nodes, env.graph.settings, parallelism),
      { ...defaults, ...this.settings, ...settings },
      {
        log: process.remote(new MemoryLog(this.broker), () => new LogError('unavailable', 'No answer.')),
<<<<<<< Updated upstream
        store: process.remote(this.store, () => new StoreUnavailableError('No answer.')),
=======
        store: process.remote(this.storeFor(process), () => new StoreUnavailableError('No answer.')),
>>>>>>> Stashed changes
        clock: process.clock(),
        logger: { log: write, warn: write, error: write },
        uniqueId: () => `id${++this.ids}`,
      },
    )
      .then((replica) => (process.replica = replica).done)
      .catch((error) => (process.error = error))
      .finally(() => (process.isDone = true));
    return process;
  }

<<<<<<< Updated upstream
=======
  note(message) {
    this.lines.push(`${this.clock.elapsedMs()} ${message}`);
  }

>>>>>>> Stashed changes
  async runUntil(what, holds, limitMs = 300_000, stepMs = 50) {
    for (const deadlineMs = this.clock.elapsedMs() + limitMs; !holds(); await this.clock.advance(stepMs)) {
      if (this.clock.elapsedMs() < deadlineMs) continue;
      const errors = this.processes.flatMap(({ error }) => error?.stack ?? []);
      throw new Error([`Gave up waiting until ${what}.`, ...errors, ...this.lines.slice(-30)].join('\n'));
    }
  }

  async catchUp() {
    let isCaughtUp = false;
    void this.kafka.caughtUp(this.settings.name ?? 'job').then(() => (isCaughtUp = true));
    await this.runUntil('the job has caught up', () => isCaughtUp);
  }

  write(topic, values, partitionOf = () => 0) {
    const timestamp = this.clock.nowMs();
    this.kafka.write(
      topic,
      values.map((value, index) => ({ value: JSON.stringify(value), partition: partitionOf(value, index), timestamp })),
    );
  }

  read(topic) {
    return this.kafka.read(topic).map(({ value }) => JSON.parse(value));
  }
}
