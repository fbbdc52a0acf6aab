import { SESSION_TIMEOUT_MS } from './simulated-cluster';

const CHECKPOINT_STEPS = ['addPartitions', 'produce', 'addGroup', 'commitOffsets', 'commitOffsets', 'commit', 'apply'];
const TAKEOVER_STEPS = [
  'initProducer',
  'join',
  'sync',
  'stableOffsets',
  'barrier',
  'offset',
  'rebuild',
  'load',
  'timers',
];
const STORE_CALLS = new Set(['barrier', 'load', 'timers', 'apply', 'rebuild']);
/** The client never sends offsets or a commit twice, and the broker drops a repeated batch by its sequence number. */
const NEVER_REPEATED = new Set(['commitOffsets', 'commit', 'produce']);
const TRANSACTION_TIMEOUT_MS = 30_000;
const MAX_REPLICAS = 4;

/** Brings about the faults of one seed. `start` adds a replica. */
export class Faults {
  /** By kind, how many have happened. */
  readonly counts = {};
  /** After this, none that has begun is still going on. */
  private overAtMs = 0;
  private traps = [];
  private readonly snapshots = [];
  private readonly outages = new Set();
  private lossRate;
  private strayRate;

  constructor(
    private readonly cluster,
    private readonly random,
    private readonly start,
  ) {
    this.lossRate = random.pick([0, 0, 0.002, 0.01]);
    this.strayRate = random.pick([0, 0.005, 0.03]);
    const slowRate = random.pick([0, 0.01]);
    const markerRate = random.pick([0, 0.3]);
    // Aborting the transactions of those who have left is only for speed, and would hide how late they can commit.
    const listingMs = random.pick([0, 1500]);
    cluster.latencyMs = (method) =>
      (method === 'openTransactions' ? listingMs : 0) + (random.chance(slowRate) ? random.below(400) : random.below(6));
    cluster.broker.markerDelayMs = () => (random.chance(markerRate) ? random.below(random.pick([5, 5, 100])) : 0);
    cluster.losesMessage = (method, process) =>
      (this.outages.size > 0 && [...this.outages].some((covers) => covers(method, process))) ||
      (random.chance(this.lossRate) && this.count('lost message'));
    cluster.strayCopyMs = (method, wasLost) => {
      const repeatRate = this.strayRate * (TAKEOVER_STEPS.includes(method) ? 5 : 1);
      const isStray = wasLost ? this.outages.size === 0 && random.chance(0.5) : random.chance(repeatRate);
      if (!isStray || method === 'read' || (!wasLost && NEVER_REPEATED.has(method))) return undefined;
      this.count(wasLost ? 'late request' : 'repeated request');
      return this.lasting(random.below(random.pick([20, 300, 2 * SESSION_TIMEOUT_MS])));
    };
    cluster.onStep = (when, method, process) => {
      const trap = this.traps.find((each) => each.when === when && each.method === method);
      if (!trap || !process.replica || process.isFrozen || trap.skips-- > 0) return;
      this.traps = this.traps.filter((each) => each !== trap);
      this.cluster.note(`${when} ${method} of ${process.label}:`);
      if (trap.frozen) this.cluster.clock.setTimer(random.below(30), () => trap.frozen.thaw());
      else this.happen(trap.kind, process);
    };
  }

  /** One fault or change, now or at some step of a checkpoint or a takeover. */
  inject() {
    const { random, cluster } = this;
    this.snapshots.push(cluster.store.snapshot());
    const kind = random.pick(['add', 'add', 'kill', 'freeze', 'freeze', ...Object.keys(this.kinds)]);
    if (kind === 'overtaken commit') return void this.traps.push({ kind, when: 'before', method: 'commit', skips: 0 });
    if (kind !== 'expired transaction' && random.chance(0.4)) return this.happen(kind, random.pick(this.awake));
    const steps = kind === 'expired transaction' || random.chance(0.67) ? CHECKPOINT_STEPS : TAKEOVER_STEPS;
    this.traps.push({
      kind,
      when: random.pick(['before', 'after']),
      method: random.pick(steps),
      skips: random.below(3),
    });
    if (steps === TAKEOVER_STEPS) this.happen(random.pick(['add', 'stop']), random.pick(this.awake));
  }

  /** Resolves once the last of them has played out. */
  async end() {
    this.traps = [];
    this.lossRate = this.strayRate = 0;
    const { clock } = this.cluster;
    while (clock.elapsedMs() <= this.overAtMs) await clock.advance(this.overAtMs + 1 - clock.elapsedMs());
  }

  private get awake() {
    return this.cluster.living.filter(({ replica, isFrozen }) => replica && !isFrozen);
  }

  /** Each says whether it had anything to act on. */
  private readonly kinds = {
    add: () => this.cluster.living.length < MAX_REPLICAS && this.start(),
    kill: (victim) => victim && (victim.kill(), true),
    stop: (victim) => victim && (victim.replica.stop(), true),
    freeze: (victim) => {
      const { random } = this;
      // Just past its session, it wakes while its successor is taking over.
      const pausesMs = [random.below(3 * SESSION_TIMEOUT_MS), SESSION_TIMEOUT_MS + random.below(700) - 200];
      return this.freeze(victim, random.chance(0.01) ? TRANSACTION_TIMEOUT_MS + 1000 : random.pick(pausesMs));
    },
    'overtaken commit': (victim) => {
      this.traps.push({ when: 'after', method: this.random.pick(['sync', 'offset']), skips: 0, frozen: victim });
      return this.freeze(victim, 2 * SESSION_TIMEOUT_MS) && this.start();
    },
    'cut off': (victim) => victim && this.outage((method, process) => process === victim && !STORE_CALLS.has(method)),
    'expired transaction': () => {
      const { broker } = this.cluster;
      return broker.openTransactions().map((id) => broker.fence(id)).length > 0;
    },
    'store away': () => this.outage((method) => STORE_CALLS.has(method)),
    'store flushed': () => this.cluster.store.rollBack(),
    'store rolled back': () => this.cluster.store.rollBack(this.random.pick(this.snapshots)),
    compaction: () =>
      this.cluster.broker.topics.get('job.changelog')?.partitions.filter((each) => (each.compact(), each.end > 0))
        .length,
  };

  private happen(kind, victim) {
    if (!this.kinds[kind](victim)) return;
    this.count(kind);
    this.cluster.note(`FAULT ${kind} (${victim?.label})`);
    if (this.cluster.living.length === 0) this.start();
  }

  private freeze(victim, pauseMs) {
    victim?.freeze();
    this.cluster.clock.setTimer(this.lasting(pauseMs), () => victim?.thaw());
    return victim;
  }

  private outage(covers) {
    this.outages.add(covers);
    const durationMs = this.random.below(this.random.pick([300, 2 * SESSION_TIMEOUT_MS]));
    this.cluster.clock.setTimer(this.lasting(durationMs), () => this.outages.delete(covers));
    return true;
  }

  private lasting(durationMs) {
    this.overAtMs = Math.max(this.overAtMs, this.cluster.clock.elapsedMs() + durationMs);
    return durationMs;
  }

  private count(kind) {
    return (this.counts[kind] = (this.counts[kind] ?? 0) + 1);
  }
}
