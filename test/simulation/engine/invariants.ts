// A checker for each invariant of docs/architecture.md, but the fourth and fifth, which the expected rows check.
// They watch the broker and the store from outside, and read the changelog as docs/formats.md describes it.
import { recordsOf } from './observed-broker';
import { SESSION_TIMEOUT_MS } from './simulated-cluster';

const CHANGELOG = 'job.changelog';
const BARRIER = 0x10;
/** A slice is 4 ms, and the clock is read at least every 32 records. */
const MAX_TURN_MS = 20;
/** One key's state has to fit, and what a subtask keeps for itself is never evicted. */
const CACHE_ALLOWANCE_BYTES = 60_000;

function* unpack(changes) {
  for (let at = 0; at < changes.length;) {
    const start = at;
    at += 2 + changes[at + 1];
    at += 2 + changes.readUInt16BE(at);
    at += 2 + changes.readUInt16BE(at);
    const [key, length] = [changes.latin1Slice(start, at), changes.readInt32BE(at)];
    at += 4;
    yield { key, value: length === 0 ? undefined : changes.latin1Slice(at, (at += length - 1)) };
  }
}

function fold(records) {
  const entries = new Map();
  for (const { key, value } of records) {
    if (value === undefined) entries.delete(key);
    else entries.set(key, value);
  }
  return entries;
}

export class Invariants {
  readonly violations = [];
  /** By subtask: every committed changelog record, its last barrier, and who began to take it over last. */
  private readonly subtasks = new Map();
  private readonly stores = [];
  /** By transactional id and by member id. */
  private readonly processes = new Map();

  constructor(private readonly cluster) {
    const { broker } = cluster;
    broker.onCommit = (transaction) => this.checkCommit(transaction);
    broker.onPlainWrite = ({ topic }) =>
      topic === 'job.manifest' || this.fail(1, `${topic} was written outside a transaction`);
    cluster.onRequest = (request) => this.noteRequest(request);
    const group = broker.group('job');
    const remove = group.remove.bind(group);
    group.remove = (memberId) => (this.checkDeparture(memberId), remove(memberId));
  }

  watch(store) {
    store.onApply = (...write) => this.checkApply(...write);
    this.stores.push(store);
    return store;
  }

  /** Invariant 7. Call from a user's function. */
  work(process, costMs) {
    process.busyMs += costMs;
    if ((process.turnMs += costMs) > MAX_TURN_MS)
      this.fail(7, `${process.label} kept the event loop for over ${MAX_TURN_MS} ms`);
  }

  /** What the changelog says that all subtasks have, besides their barriers. */
  get entries() {
    return [...this.subtasks.values()]
      .flatMap(({ records }) => [...fold(records).keys()])
      .filter((key) => key.charCodeAt(0) !== BARRIER);
  }

  /** Invariants 2 and 6, for a job that has come to rest. */
  checkAtRest(cacheBytes) {
    for (const [index, { writes }] of this.stores.flatMap(({ journals }) => [...journals])) {
      const { records } = this.subtask(index);
      const offset = writes.at(-1)?.to.offset ?? 0;
      // Half way through a compacted log, it may lack what is replaced further on.
      if (records.some((record) => record.offset >= offset)) continue;
      const [held, due] = [fold(writes.flatMap(({ changes }) => (changes ? [...unpack(changes)] : []))), fold(records)];
      if (held.size !== due.size || [...due].some(([key, value]) => held.get(key) !== value))
        this.fail(2, `the store's subtask ${index} differs from the changelog at offset ${offset}`);
    }
    for (const { label, replica } of this.cluster.living) {
      const bytes = replica?.worker ? replica.worker.cache.bytes : 0;
      if (!(bytes >= 0 && bytes <= 1.1 * cacheBytes + CACHE_ALLOWANCE_BYTES))
        this.fail(6, `${label} caches ${bytes} bytes`);
    }
  }

  private fail(invariant, problem) {
    this.violations.push(`Invariant ${invariant} is broken at ${this.cluster.clock.elapsedMs()} ms: ${problem}.`);
  }

  private subtask(index) {
    if (!this.subtasks.has(index))
      this.subtasks.set(index, { records: [], checkpoint: 0, takeoverNumber: 0, owner: undefined });
    return this.subtasks.get(index);
  }

  private noteRequest(request) {
    const { process, member, number, method, args } = request;
    this.request = request;
    if (method === 'initProducer' && !this.processes.has(args[0])) this.processes.set(args[0], process);
    if (method === 'sync') this.processes.set(args[0].memberId, process);
    // A new owner starts from the end of the changelog as it is now. One that is expelled is no owner,
    // and one that is a generation behind may or may not be.
    if (method !== 'offset' || args[0].topic !== CHANGELOG || args[1] !== 'end') return;
    const subtask = this.subtask(args[0].partition);
    const { members, generation } = this.cluster.broker.group('job');
    if (!members.has(member.memberId) || number < subtask.takeoverNumber) return;
    subtask.takeoverNumber = number;
    subtask.owner = member.generation === generation ? process : undefined;
  }

  /** Invariants 1 and 3. */
  private checkCommit({ transactionalId, blocks, offsets }) {
    const barriers = new Map();
    for (const { partition, block } of blocks.filter(({ topic }) => topic === CHANGELOG)) {
      for (const { buffer, offset, keyStart, keyEnd, valueStart, valueEnd } of recordsOf(block)) {
        const value = valueStart < 0 ? undefined : buffer.latin1Slice(valueStart, valueEnd);
        this.subtask(partition).records.push({ offset, key: buffer.latin1Slice(keyStart, keyEnd), value });
        barriers.set(partition, buffer[keyStart] === BARRIER ? value : undefined);
      }
    }
    if (barriers.size === 0) this.fail(1, 'a transaction committed with no barrier');
    const process = this.processes.get(transactionalId);
    for (const [index, text] of barriers) {
      if (!text) return this.fail(1, `the changes of subtask ${index} do not end with a barrier`);
      const { checkpoint, sources, inputs, shuffleOffset } = JSON.parse(text);
      const positions = Object.values(sources).flatMap((each) =>
        Object.entries(each).map(([id, { offset }]) => [id, offset]),
      );
      if (Object.keys(inputs).length > 0) positions.push([`job.shuffle:${index}`, shuffleOffset]);
      positions.push([`${CHANGELOG}:${index}`, offsets.get(`${CHANGELOG}:${index}`) ?? NaN]);
      // Two sources on one topic share its offsets, so either will do.
      for (const [id] of positions) {
        if (!positions.some(([other, offset]) => other === id && offset === offsets.get(id)))
          this.fail(1, `subtask ${index} committed ${offsets.get(id)} for ${id}, which its barrier does not say`);
      }

      const subtask = this.subtask(index);
      if (checkpoint !== subtask.checkpoint + 1)
        this.fail(
          3,
          `${process.label} committed checkpoint ${checkpoint} of subtask ${index} after ${subtask.checkpoint}`,
        );
      if (subtask.owner && subtask.owner !== process)
        this.fail(3, `${process.label} committed for subtask ${index}, which ${subtask.owner.label} is taking over`);
      subtask.checkpoint = checkpoint;
    }
  }

  /** Invariant 2: a write is the committed records between the two positions, less what compaction may have taken. */
  private checkApply(index, from, to, changes) {
    const { records } = this.subtask(index);
    const fail = (problem) =>
      this.fail(2, `subtask ${index} of the store went from offset ${from} to ${to} ${problem}`);
    if (to < from) return fail('backwards');
    if (to > this.cluster.broker.partition({ topic: CHANGELOG, partition: index }).end) return fail('past the end');
    const applied = [...unpack(changes)];
    // From the back, because compaction keeps the last of equal records.
    for (let at = records.length - 1; at >= 0 && records[at].offset >= from; at--) {
      const { offset, key, value } = records[at];
      if (offset >= to) continue;
      if (applied.at(-1)?.key === key && applied.at(-1).value === value) applied.pop();
      else if (!records.some((later, place) => place > at && later.key === key))
        return fail(`without record ${offset}`);
    }
    if (applied.length > 0) fail('with a change that is not committed there');
  }

  /** Invariant 7: however slow its sinks or its store, a replica that can reach the broker keeps its place. */
  private checkDeparture(memberId) {
    const process = this.processes.get(memberId);
    const isLeaving = this.request?.method === 'leave' && this.request.args[0] === memberId;
    if (!process || isLeaving || process.isFrozen || process.isDone || process.member.memberId !== memberId) return;
    if (this.cluster.clock.elapsedMs() - process.troubledAtMs > 2 * SESSION_TIMEOUT_MS)
      this.fail(7, `${process.label} lost its membership for no fault of the network`);
  }
}
