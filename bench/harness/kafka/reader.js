// Reading as a read_committed consumer does.
import { batchesIn, forEachRecord } from './record-batch.js';
import { fetchStable } from './requests.js';

export class CommittedReader {
  #nextFetch;

  /** `positions` are the next offsets to read, by partition. */
  constructor(topic, leaders, { positions, encoding = 'utf8' }) {
    Object.assign(this, { topic, leaders, positions, encoding });
  }

  isAt(ends) {
    return ends.every((end, partition) => this.positions[partition] >= end);
  }

  async readTo(ends, onRecord) {
    while (!this.isAt(ends)) await this.poll(onRecord, ends);
  }

  /** Fetches once, and calls `onRecord(key, value, partition, offset)`. Short of `ends`, it also starts the next fetch. */
  async poll(onRecord, ends) {
    const fetched = await (this.#nextFetch ?? this.#fetch());
    const parts = fetched.map(({ partition, aborted, bytes }) => {
      const batches = [...batchesIn(bytes)];
      const from = this.positions[partition];
      this.positions[partition] = batches.at(-1)?.nextOffset ?? from;
      return { partition, from, batches: committedBatches(batches, aborted) };
    });
    this.#nextFetch = ends && !this.isAt(ends) ? this.#fetch() : undefined;
    if (this.#nextFetch) {
      this.#nextFetch.catch(() => {}); // reported by the next poll, if there is one
      await new Promise(setImmediate); // lets the request go out
    }
    for (const { partition, from, batches } of parts) {
      const pass = (key, value, offset) => offset >= from && onRecord(key, value, partition, offset);
      for (const batch of batches) forEachRecord(batch, this.encoding, pass);
    }
  }

  async #fetch() {
    const fetches = this.leaders.map(({ broker, partitions }) => {
      const positions = partitions.map((partition) => ({ partition, offset: this.positions[partition] }));
      return fetchStable(broker, this.topic, positions);
    });
    return (await Promise.all(fetches)).flat();
  }
}

/** The broker lists aborted transactions in the order they ended, which need not be the order they began. */
export function committedBatches(batches, aborted) {
  const ahead = aborted.toSorted((a, b) => a.firstOffset - b.firstOffset);
  const aborting = new Set();
  return batches.filter(({ nextOffset, producerId, isControl, isTransactional }) => {
    while (ahead.length > 0 && ahead[0].firstOffset < nextOffset) aborting.add(ahead.shift().producerId);
    if (isControl) aborting.delete(producerId);
    return !isControl && !(isTransactional && aborting.has(producerId));
  });
}
