// Writing input, with one request in flight while the next is built.
import { BatchWriter } from './record-batch.js';
import { produce } from './requests.js';

const BATCH_BYTES = 100_000;

export class TopicWriter {
  #batches = [];

  constructor(topic, leaders) {
    Object.assign(this, { topic, leaders });
    for (const partition of leaders.flatMap(({ partitions }) => partitions))
      this.#batches[partition] = new BatchWriter();
  }

  /** A record's value is its `text` if it has one, and otherwise its `event` as JSON. */
  async write(records) {
    let inFlight;
    for (const { partition, key, timestamp, event, text } of records) {
      const batch = this.#batches[partition];
      batch.add(key, text ?? JSON.stringify(event), timestamp);
      if (batch.size < BATCH_BYTES) continue;
      await inFlight;
      inFlight = this.#flush();
      await Promise.race([inFlight, new Promise(setImmediate)]); // lets the request go out
    }
    await inFlight;
    await this.#flush();
  }

  #flush() {
    const requests = this.leaders.map(({ broker, partitions }) => {
      const batches = partitions
        .filter((partition) => this.#batches[partition].count > 0)
        .map((partition) => ({ partition, bytes: this.#batches[partition].finish() }));
      return batches.length > 0 && produce(broker, this.topic, batches);
    });
    return Promise.all(requests);
  }
}
