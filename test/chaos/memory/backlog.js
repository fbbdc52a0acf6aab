/** A prime, so that the records visit every account in turn, with no locality, before any is seen again. */
const STRIDE = 15_485_863;
const PREFIX = 'account-';

const amountOf = (account, round) => ((account * 31 + round * 17) % 1000) + 1;

/** The soak's input, and a check of its output that needs eight bytes a key. */
class Backlog {
  rowCount = 0;
  /** The first row that was not the one due for its key. */
  problem;

  constructor(keyCount, recordCount) {
    this.keyCount = keyCount;
    this.recordCount = recordCount;
    this.seen = new Uint32Array(keyCount);
    this.due = new Uint32Array(keyCount);
  }

  /** Yields lists of `[key, value]`. */
  *batches() {
    let batch = [];
    for (let index = 0; index < this.recordCount; index++) {
      const number = ((index % this.keyCount) * STRIDE) % this.keyCount;
      const account = PREFIX + number;
      if (batch.push([account, { account, amount: amountOf(number, this.due[number]++) }]) < 5000) continue;
      yield batch;
      batch = [];
    }
    yield batch;
  }

  check(row) {
    const number = Number(row.account.slice(PREFIX.length));
    const count = ++this.seen[number];
    let sum = 0;
    for (let round = 0; round < count; round++) sum += amountOf(number, round);
    this.rowCount++;
    if (row.count === count && row.sum === sum && count <= this.due[number]) return;
    this.problem ??= `Row ${count} of ${this.due[number]} should have the sum ${sum}, and is ${JSON.stringify(row)}.`;
  }
}

module.exports = { Backlog };
