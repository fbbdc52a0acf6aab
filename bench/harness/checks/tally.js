// The comparison of what a job wrote with what it should have.
import { recordsOf } from '../inputs/sources.js';
import { WORKLOADS } from './workloads.js';

/** A row count, and a checksum of every field that depends on neither the order of rows nor that of fields. */
export class Tally {
  rows = 0;
  #checksum = 0;
  #workload;
  #invariant;

  constructor(workload) {
    this.#workload = WORKLOADS[workload];
    this.#invariant = this.#workload.invariant?.() ?? ((row) => row);
  }

  add(row) {
    this.rows += 1;
    this.#checksum = (this.#checksum + hash(this.#invariant(row))) | 0;
  }

  /** Counts an output record and returns its row, unless the workload ignores it. */
  addRecord(key, value) {
    const row = JSON.parse(value);
    const expectedKey = String(row[this.#workload.key]);
    if (key !== expectedKey) throw new Error(`wrong result: key ${key} on a row of ${expectedKey}`);
    if (this.#workload.ignores?.(row)) return undefined;
    this.add(row);
    return row;
  }

  digest() {
    return { rows: this.rows, checksum: this.#checksum };
  }

  verify({ rows, checksum }) {
    if (this.rows !== rows) throw new Error(`wrong result: ${this.rows} rows instead of ${rows}`);
    if (this.#checksum !== checksum) throw new Error('wrong result: the row count is right, the checksum is not');
  }
}

const digests = new Map();

export function expectedDigest(workload, input) {
  const id = JSON.stringify([workload, input]);
  if (!digests.has(id)) {
    const tally = new Tally(workload);
    for (const row of WORKLOADS[workload].calculate(eventsOf(input))) tally.add(row);
    digests.set(id, tally.digest());
  }
  return digests.get(id);
}

function* eventsOf(input) {
  for (const { event } of recordsOf(input)) yield event;
}

const double = new Float64Array(1);
const halves = new Int32Array(double.buffer);

// The shifts keep the hash non-linear, so that two errors do not cancel out in a sum.
function mix(h, n) {
  h = Math.imul(h ^ n, 0x5bd1e995);
  h = Math.imul(h ^ (h >>> 15), 0x2c1b3c6d);
  return h ^ (h >>> 13);
}

function hashText(text) {
  let h = 1;
  for (let i = 0; i < text.length; i++) {
    h = Math.imul(h ^ text.charCodeAt(i), 0x5bd1e995);
    h ^= h >>> 15;
  }
  return mix(h, text.length);
}

/** Of a JSON value. A field that is `undefined` counts as absent. */
function hash(value) {
  if (typeof value === 'string') return hashText(value);
  if (typeof value === 'number') {
    double[0] = value;
    return mix(mix(2, halves[0]), halves[1]);
  }
  if (typeof value !== 'object' || value === null) return mix(3, hashText(String(value)));
  if (Array.isArray(value)) return value.reduce((h, element) => mix(h, hash(element)), 4);
  let sum = 0;
  for (const name in value) {
    if (value[name] !== undefined) sum = (sum + mix(Math.imul(hashText(name), 31), hash(value[name]))) | 0;
  }
  return mix(5, sum);
}
