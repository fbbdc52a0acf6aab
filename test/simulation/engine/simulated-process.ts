/** The adapters see to these themselves, so they never fail for the runtime. */
const NEVER_FAILS = new Set(['connect', 'close']);

/** One replica's process. While it is frozen, no timer fires and no answer arrives. A killed one never thaws. */
export class SimulatedProcess {
  replica;
  error;
  isDone = false;
  isKilled = false;
  /** What its last join gave it. */
  member = {};
  /** When it was last frozen, or a message of its own was lost or slow. */
  troubledAtMs = -Infinity;
  /** How much time its work has taken, in all and since it last gave the event loop a turn. */
  busyMs = 0;
  turnMs = 0;
  private backlog;

  constructor(
    private readonly cluster,
    readonly label,
  ) {}

  freeze() {
    this.backlog ??= [];
  }

  thaw() {
    if (this.isKilled || !this.backlog) return;
    const { backlog } = this;
    this.backlog = undefined;
    this.troubledAtMs = this.cluster.clock.elapsedMs();
    for (const callback of backlog) this.whenAwake(callback);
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
    return {
      nowMs: () => clock.nowMs(),
      elapsedMs: () => clock.elapsedMs() + (this.busyMs += this.cluster.msPerReading),
      setTimer,
      yield: () => new Promise((resolve) => setTimer(1, resolve)),
    };
  }

  /** Puts a network between this process and one of the ports. */
  remote(target, failure) {
    const methods = {};
    const methodFor = (method) =>
      method === 'group' || method === 'subtask'
        ? (...args) => this.remote(target[method](...args), failure)
        : (...args) => new Promise((resolve, reject) => this.call({ target, method, args, failure, resolve, reject }));
    return new Proxy(target, {
      get: (_, method) =>
        typeof target[method] === 'function' ? (methods[method] ??= methodFor(method)) : target[method],
    });
  }

  /** A request and its answer each take a while, and may be lost. A request may also come late, or twice. */
  private call({ target, method, args, failure, resolve, reject }) {
    const { cluster } = this;
    const { clock } = cluster;
    const mayFail = this.replica !== undefined && !NEVER_FAILS.has(method);
    const request = { process: this, member: this.member, number: ++cluster.requestCount, method, args };
    const trouble = () => (this.troubledAtMs = clock.elapsedMs());
    const isLost = () => mayFail && cluster.losesMessage(method, this, args) && (trouble(), true);
    const travel = (arrive) => {
      const latencyMs = cluster.latencyMs(method, args);
      if (latencyMs > 50) trouble();
      clock.setTimer(latencyMs, arrive);
    };
    const serve = () => {
      cluster.onRequest(request);
      return target[method](...args);
    };
    const answer = (settle) => travel(() => this.whenAwake(() => (isLost() ? reject(failure()) : settle())));
    const succeed = (result) => {
      if (method === 'join') this.member = result;
      resolve(method === 'initProducer' ? this.remote(result, failure) : result);
    };

    cluster.onStep('before', method, this);
    this.whenAwake(() =>
      travel(() => {
        const wasLost = isLost();
        const strayMs = mayFail ? cluster.strayCopyMs(method, wasLost) : undefined;
        if (strayMs !== undefined) clock.setTimer(strayMs, () => (trouble(), serve().catch(() => {})));
        if (wasLost) return answer(() => reject(failure()));
        serve().then(
          (result) => (cluster.onStep('after', method, this), answer(() => succeed(result))),
          (error) => answer(() => reject(error)),
        );
      }),
    );
  }

  private whenAwake(callback) {
    if (this.backlog) return void this.backlog.push(callback);
    this.turnMs = 0;
    callback();
  }
}
