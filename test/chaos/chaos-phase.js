const { FAULTS, POSSIBLE_KINDS, QUICK_KINDS } = require('./faults');
const { canKillRedis, snapshotRedis } = require('./servers');
const { Trial } = require('./trial');

const OVERLAP_CHANCE = 0.35;
const MAX_AT_ONCE = 3;
/** The slow faults are in the second deck, and from then on in one of this many. */
const SLOW_EVERY = 4;

/** Deals faults from a shuffled deck of the kinds, so that they come about equally often. */
class Storm {
  /** By kind. */
  counts = {};
  /** How many began before output had resumed after an earlier one. */
  overlapCount = 0;
  longestRecoveryMs = 0;
  #deck = [];
  #deckCount = 0;
  #busyLanes = new Set();
  #busyReplicas = new Set();
  /** Faults after which output has not yet resumed. */
  #openCount = 0;
  #running = [];
  #failure;

  constructor(trial, { random, onFault }) {
    Object.assign(this, { trial, random, onFault });
  }

  async run(faultCount) {
    try {
      for (let number = 1; number <= faultCount; number++) {
        const allowed = this.random.chance(OVERLAP_CHANCE) ? MAX_AT_ONCE : 1;
        await this.#until('output has resumed', () => this.#openCount < allowed);
        const kind = await this.#until('a fault can begin', () => this.#draw());
        this.trial.log('harness', `Fault ${number}: ${kind}.`);
        this.onFault?.(number, kind);
        this.#running.push(this.#inject(kind, this.random.fork(number)).catch((error) => (this.#failure ??= error)));
      }
    } finally {
      await Promise.all(this.#running); // Even after a failure, the servers are brought back.
    }
    if (this.#failure) throw this.#failure;
  }

  /** Each fault has limits of its own, so this one is only a backstop. */
  #until(what, holds) {
    const holdsUnlessFailed = () => (this.#failure ? Promise.reject(this.#failure) : holds());
    return this.trial.until(what, holdsUnlessFailed, 600_000);
  }

  #draw() {
    const { random } = this;
    if (this.#deck.length === 0) {
      const kinds = this.#deckCount++ % SLOW_EVERY === 1 ? POSSIBLE_KINDS : QUICK_KINDS;
      // A broker takes longest to come back, so it goes early and the other faults go on meanwhile.
      const places = kinds.map((kind) => [kind, random.next() / (FAULTS[kind].after ? 3 : 1)]);
      this.#deck = places.sort(([, a], [, b]) => a - b).map(([kind]) => kind);
    }
    const canBegin = ({ lane, fits }) => !this.#busyLanes.has(lane) && (fits?.(this.trial) ?? true);
    const place = this.#deck.findIndex((kind) => canBegin(FAULTS[kind]));
    return place >= 0 && this.#deck.splice(place, 1)[0];
  }

  async #inject(kind, random) {
    const { trial } = this;
    const { lane, inject, after } = FAULTS[kind];
    this.counts[kind] = (this.counts[kind] ?? 0) + 1;
    if (this.#openCount++ > 0) this.overlapCount++;
    if (lane) this.#busyLanes.add(lane);
    const startedAtMs = performance.now();
    const injected = inject({ trial, random, busy: this.#busyReplicas });
    const mended = injected.finally(after).then(() => this.#busyLanes.delete(lane));
    const resumed = injected.then(async () => {
      await trial.flowing();
      const recoveryMs = Math.round(performance.now() - startedAtMs);
      trial.log('harness', `Output has resumed, ${recoveryMs} ms after: ${kind}.`);
      this.longestRecoveryMs = Math.max(this.longestRecoveryMs, recoveryMs);
      this.#openCount--;
    });
    await Promise.allSettled([mended, resumed]);
    await Promise.all([mended, resumed]);
  }
}

/** Rejects if a row is lost, repeated, out of order or wrong, if a replica exits unasked, or if output stops. */
function runChaos({ faultCount, ...options }) {
  return Trial.run({ keys: 10_000, stateCacheSize: '256kb', rate: 60, isProxied: true, ...options }, async (trial) => {
    if (canKillRedis) await snapshotRedis();
    const storm = new Storm(trial, options);
    await storm.run(faultCount);
    const { counts, overlapCount, longestRecoveryMs } = storm;
    return { counts, overlapCount, longestRecoveryMs };
  });
}

module.exports = { runChaos };
