// The input of the job in replica.js, and what it should emit, worked out with no code of the engine.
const { Partitioners } = require('kafkajs');

const PARTITIONS = 6;
const SETTLE_MS = 8000;
const WINDOW_MS = 2000;
const SHOPS = 300;
/** These get half of the payments, so that one key often has several in one checkpoint. */
const BUSY_ACCOUNTS = 60;
const END_LEAD_MS = 60_000;

/** A record key for each partition of the input. */
function findTills() {
  const partitionOf = Partitioners.DefaultPartitioner();
  const partitionMetadata = Array.from({ length: PARTITIONS }, (_, partitionId) => ({ partitionId, leader: 0 }));
  const tills = new Map();
  for (let n = 0; tills.size < PARTITIONS; n++)
    tills.set(partitionOf({ partitionMetadata, message: { key: `till-${n}` } }), `till-${n}`);
  return partitionMetadata.map(({ partitionId }) => tills.get(partitionId));
}

/**
 * Makes `[key, event]` records. An account's events all go to one partition, which fixes their order. That partition
 * has nothing to do with the account's hash, so five in six are shuffled.
 */
class Payments {
  /** By id. */
  made = [];
  #tills = findTills();
  #startMs = Date.now();
  #lastMs = this.#startMs;

  constructor(accountCount, random) {
    this.accountCount = accountCount;
    this.random = random;
  }

  /** Gives every account its state, and causes no output. Yields lists of records. */
  *openings() {
    for (let from = 0; from < this.accountCount; from += 5000) {
      yield Array.from({ length: Math.min(5000, this.accountCount - from) }, (_, index) => {
        const number = from + index;
        const event = { type: 'opening', account: `account-${number}`, amount: openingOf(number), time: this.#startMs };
        return [this.#tills[number % PARTITIONS], event];
      });
    }
  }

  /** No two payments have the same time, so each has a timer of its own. */
  next() {
    const { random, made } = this;
    const number = random.below(random.chance(0.5) ? Math.min(BUSY_ACCOUNTS, this.accountCount) : this.accountCount);
    const event = {
      type: 'payment',
      id: made.length,
      account: `account-${number}`,
      shop: `shop-${random.below(SHOPS)}`,
      amount: 1 + random.below(10_000),
      time: (this.#lastMs = Math.max(this.#lastMs + 1, Date.now())),
    };
    made.push({ ...event, opening: openingOf(number), partition: number % PARTITIONS });
    return [this.#tills[number % PARTITIONS], event];
  }

  /** They move event time past every timer and window. */
  ends() {
    return this.#tills.map((till) => [till, { type: 'end', time: this.#lastMs + END_LEAD_MS }]);
  }
}

const openingOf = (number) => (number * 7919) % 100_000;

/** In the order that each kind of row must have within its key. */
function expectedRows(payments) {
  const [rows, accounts, windows] = [[], new Map(), new Map()];
  for (const { id, account, shop, amount, time, opening } of payments) {
    const { count, balance } = accounts.get(account) ?? { count: 1, balance: opening };
    accounts.set(account, { count: count + 1, balance: balance + amount });
    rows.push({ kind: 'balance', key: account, id, ...accounts.get(account) });
    rows.push({ kind: 'settled', key: account, id, amount });

    const start = time - (time % WINDOW_MS);
    const window = windows.get(`${shop} ${start}`) ?? { kind: 'takings', key: shop, id: start, count: 0, sum: 0 };
    windows.set(`${shop} ${start}`, { ...window, count: window.count + 1, sum: window.sum + amount });
  }
  return [...rows, ...windows.values()];
}

module.exports = { expectedRows, PARTITIONS, Payments, SETTLE_MS, WINDOW_MS };
