const { appendFileSync, mkdtempSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { basename, join } = require('node:path');
const { compareRows } = require('./checker');
const { Fleet } = require('./fleet');
const { JavaConsumer, JavaProducer } = require('./java-clients');
const { brokerAddresses, createTopics, deleteTopics } = require('./kafka-admin');
const { expectedRows, PARTITIONS, Payments } = require('./payments');
const { withRedis } = require('./servers');
const { sleep, until } = require('./until');

const REPLICAS = 3;
const LOAD_TICK_MS = 20;
/** Longer than the transaction timeout, which is the job's last resort. */
const RESUME_LIMIT_MS = 90_000;
/** Enough to pass through every subtask. */
const PROOF_PAYMENTS = 30;
const LOAD_LIMIT_MS = 600_000;
/** So that the changelog is compacted during the run, and its tombstones expire. */
const CHANGELOG = {
  'cleanup.policy': 'compact',
  'segment.ms': 20_000,
  'min.cleanable.dirty.ratio': 0.1,
  'delete.retention.ms': 120_000,
};

/** One run of the job under steady load, with a reader on its output. Times are by `Date.now()`. */
class Trial {
  /** All that has been read: `{ row, replica, partition, atMs }`. */
  arrivals = [];
  /** By partition of the output, and so by subtask: the replica that wrote its last row. */
  owners = [];
  /** By payment: whether its balance has been read. */
  #isRead = [];
  #firstUnread = 0;
  #isLoading = true;
  #failure;

  /** Starts the job, calls `disturb`, ends the input and checks the output. The logs are kept if anything fails. */
  static async run(options, disturb) {
    const trial = new Trial(options);
    try {
      await trial.#start();
      const result = await disturb(trial);
      const counts = await trial.#finish();
      if (options.keepsLogs) console.error(`The logs are in ${trial.dir}.`);
      else rmSync(trial.dir, { recursive: true });
      trial.log = () => {};
      return { ...result, ...counts };
    } catch (error) {
      trial.#failure ??= error;
      trial.log('harness', error.stack);
      throw new Error(`${error.message}\nThe logs are in ${trial.dir}.`, { cause: error });
    } finally {
      await trial.#close();
    }
  }

  constructor(options) {
    this.options = options;
    this.dir = mkdtempSync(join(tmpdir(), 'millrace-chaos-'));
    this.job = basename(this.dir);
    this.payments = new Payments(options.keys, options.random.fork('payments'));
  }

  log(who, line) {
    appendFileSync(join(this.dir, 'run.log'), `${new Date().toISOString().slice(11, 23)} ${who}: ${line}\n`);
  }

  /** Fails at once if a replica or a Java client has. */
  until(what, holds, limitMs = RESUME_LIMIT_MS) {
    const holdsUnlessFailed = () => {
      const failure = this.#failure ?? this.fleet.failure ?? this.producer.failure ?? this.consumer.failure;
      if (failure) throw failure;
      return holds();
    };
    return until(what, holdsUnlessFailed, limitMs);
  }

  /** Resolves once the balances of all payments so far, and of the next few, have been read. */
  async flowing(limitMs) {
    const count = this.payments.made.length + PROOF_PAYMENTS;
    await this.until('output resumes', () => this.#firstUnread >= count, limitMs).catch((error) => {
      const payment = JSON.stringify(this.payments.made[this.#firstUnread]);
      throw new Error(`${error.message}\nThe first payment with no balance in the output is ${payment}.`);
    });
  }

  /** Resolves once the output comes from all the replicas, in equal shares. */
  balanced() {
    return this.until('every replica has its share', () => {
      const shares = this.fleet.replicas.map(({ name }) => this.owners.filter((owner) => owner === name).length);
      return shares.reduce((sum, share) => sum + share) === PARTITIONS && Math.max(...shares) - Math.min(...shares) < 2;
    });
  }

  async addReplica() {
    const replica = await this.fleet.add();
    await this.until(`${replica.name} has started`, () => replica.hasStarted);
  }

  async #start() {
    const { job, options } = this;
    const { sessionTimeout, stateCacheSize, isProxied } = options;
    await createTopics({ [`${job}-in`]: {}, [`${job}-out`]: {}, [`${job}.changelog`]: CHANGELOG }, PARTITIONS);
    const settings = { job, sessionTimeout, stateCacheSize };
    const log = (who, line) => this.log(who, line);
    this.fleet = new Fleet({ settings, brokers: await brokerAddresses(), isProxied, log });
    this.producer = new JavaProducer(`${job}-in`);
    this.consumer = new JavaConsumer(`${job}-out`, (value, partition) => this.#receive(value, partition));
    await Promise.all(range(REPLICAS).map(() => this.addReplica()));
    for (const records of this.payments.openings()) await this.producer.write(records);
    this.loading = this.#load().catch((error) => (this.#failure ??= error));
    await this.flowing(LOAD_LIMIT_MS);
    await this.flowing(); // The payments that were made meanwhile.
    await this.balanced();
  }

  async #load() {
    const { payments, producer, options } = this;
    for (const startMs = performance.now(); this.#isLoading; await sleep(LOAD_TICK_MS)) {
      const dueCount = Math.floor(((performance.now() - startMs) * options.rate) / 1000);
      await producer.write(range(dueCount - payments.made.length).map(() => payments.next()));
    }
  }

  #receive({ row, replica }, partition) {
    this.arrivals.push({ row, replica, partition, atMs: Date.now() });
    this.owners[partition] = replica;
    if (row.kind === 'balance') this.#isRead[row.id] = true;
    while (this.#isRead[this.#firstUnread]) this.#firstUnread++;
  }

  async #finish() {
    const { payments, arrivals, fleet } = this;
    await this.flowing();
    this.#isLoading = false;
    await this.loading;
    await this.producer.write(payments.ends());
    await this.producer.finish();

    const expected = expectedRows(payments.made);
    // If rows are missing, the comparison says which.
    const problem = await this.until('every row has come', () => arrivals.length >= expected.length).then(
      () => undefined,
      (error) => error,
    );
    // A row that is not due could still be on its way.
    const { replicas } = fleet;
    for (const replica of replicas) replica.end('SIGTERM');
    await Promise.all(replicas.map(({ exited }) => exited));
    await sleep(1000);

    const rows = arrivals.map(({ row }) => row);
    const faults = Object.entries(compareRows(expected, rows)).filter(([, each]) => each.length > 0);
    if (faults.length > 0) {
      appendFileSync(join(this.dir, 'rows.json'), JSON.stringify({ faults, arrivals, payments: payments.made }));
      const lines = faults.map(([fault, each]) => `${each.length} ${fault}, such as ${JSON.stringify(each[0])}`);
      throw new Error([`Of ${expected.length} rows:`, ...lines, problem?.message ?? ''].join('\n'));
    }
    if (problem ?? fleet.failure) throw problem ?? fleet.failure;
    const { missedLastCheckpointCount } = fleet;
    return { paymentCount: payments.made.length, rowCount: rows.length, missedLastCheckpointCount };
  }

  async #close() {
    this.#isLoading = false;
    await Promise.all([this.fleet?.close(), this.producer?.close(), this.consumer?.close()]);
    const deleteKeys = `for _, key in ipairs(redis.call('KEYS', ARGV[1])) do redis.call('DEL', key) end`;
    // Servers that a failed run has left broken must not hide why it failed.
    await Promise.allSettled([
      deleteTopics(this.job),
      withRedis((redis) => redis.eval(deleteKeys, 0, `millrace:{${this.job}:*`)),
    ]);
  }
}

const range = (count) => Array.from({ length: count }, (_, index) => index);

module.exports = { range, REPLICAS, Trial };
