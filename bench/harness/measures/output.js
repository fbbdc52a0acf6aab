// Timing without reading: note when the output's last stable offsets move, and find out later which rows that showed.
import { setTimeout as sleep } from 'node:timers/promises';
import { Tally } from '../checks/tally.js';
import { total } from '../numbers.js';

const POLL_MS = 50;
const MIN_REST_MS = 500;

/** A job's output, checked as one whole over all of its launches. */
export class Output {
  #job;
  #tally;
  #reader;

  constructor(job) {
    this.#job = job;
    this.#tally = new Tally(job.run.workload);
  }

  /**
   * Follows the running job until `rows` rows are committed and it has come to rest. Returns the `samples`, one for
   * each movement of the output or of the committed input, and those that showed the `first` and `last` new row.
   */
  async follow(rows) {
    const job = this.#job;
    this.#reader ??= await job.run.kafka.reader(job.outputTopic);
    // Markers and aborted records take offsets too, so this many offsets is only the earliest that the end can be.
    const minOffsets = total(this.#reader.positions) + rows - this.#tally.rows;
    const [firstOffsets, lastOffsets] = [[], []];
    const onRecord = (key, value, partition, offset) => {
      if (!this.#tally.addRecord(key, value)) return;
      firstOffsets[partition] ??= offset;
      lastOffsets[partition] = offset;
    };

    const sampler = new Sampler(job);
    try {
      for (;;) {
        const { offsets } = await sampler.next();
        if (total(offsets) >= minOffsets) await this.#reader.readTo(offsets, onRecord);
        if (this.#tally.rows >= rows && (await sampler.isAtRest())) break;
      }
      await this.#reader.readTo(await job.run.kafka.lastStableOffsets(job.outputTopic), onRecord);
    } finally {
      await sampler.stop();
    }
    const { samples } = sampler;
    return {
      samples,
      first: samples.find(({ offsets }) => firstOffsets.some((offset, partition) => offset < offsets[partition])),
      last: samples.find(({ offsets }) => lastOffsets.every((offset, partition) => offset < offsets[partition])),
    };
  }

  /** Throws unless all that has been followed is right. */
  verify(expected) {
    this.#tally.verify(expected);
  }
}

/** Polls on its own, so that reading the output does not hold up the clock. */
class Sampler {
  samples = [];
  #job;
  #isStopped = false;
  #polling;

  constructor(job) {
    this.#job = job;
    this.#polling = this.#poll();
    this.#polling.catch(() => {}); // reported by next()
  }

  async next() {
    do await Promise.race([this.#polling, sleep(POLL_MS)]);
    while (this.samples.length === 0);
    return this.samples.at(-1);
  }

  /** A surplus row would by now have been committed, or be waiting in an open transaction. */
  async isAtRest() {
    const { run, outputTopic, elapsedSeconds } = this.#job;
    const { seconds, offsets } = this.samples.at(-1);
    if ((elapsedSeconds - seconds) * 1000 < Math.max(MIN_REST_MS, 2 * run.commitIntervalMs)) return false;
    return total(await run.kafka.highWatermarks(outputTopic)) === total(offsets);
  }

  async stop() {
    this.#isStopped = true;
    await this.#polling;
  }

  async #poll() {
    const job = this.#job;
    const { kafka } = job.run;
    const committedInput = await kafka.groupOffsets(job.name, job.inputTopic);
    for (let seen = -1; !this.#isStopped; await sleep(POLL_MS)) {
      job.assertRunning();
      const [offsets, input] = await Promise.all([kafka.lastStableOffsets(job.outputTopic), committedInput()]);
      if (total(offsets) + total(input) === seen) continue;
      seen = total(offsets) + total(input);
      this.samples.push({ seconds: job.elapsedSeconds, offsets, input, usage: job.usage() });
    }
  }
}
