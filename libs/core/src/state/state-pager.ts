import { keyOfTimerMember, type StateLayout, type StoredEntry } from '@millrace/ports';
import { decodeKey, encodeKey, idOfKey, type Key, type KeyId } from '../codec/keys';
import { NO_WATERMARK } from '../watermarks/time';
import { Domain, type KeyCell, panesOf, type Timer, timersOf } from './entries';
import { isTimerMemberOf, timeOfTimerMember, timerIndexBefore } from './entry-codec';
import type { KeyedState } from './keyed-state';

const TIMERS_PER_PAGE = 1000;
const DOMAINS = [Domain.EventTime, Domain.ProcessingTime];

/** Reads of a store that has at least every change which has been reported as applied. */
export interface CommittedState {
  /** If the keys are large, it answers only for the first ones, and at least for one. */
  load(operator: string, layout: StateLayout, keys: readonly Buffer[]): Promise<StoredEntry[][]>;
  timers(operator: string, after: Buffer, limit: number): Promise<Buffer[]>;
}

/**
 * Moves keys between a `KeyedState` and the store.
 *
 * Timers are loaded and evicted with their key. Every timer before its domain's horizon belongs to a cached key, so
 * those can fire from memory. To go further, we page through the store's index and load the keys that it names.
 */
export class StatePager {
  private readonly horizons = DOMAINS.map((domain) => ({
    timeMs: NO_WATERMARK,
    member: timerIndexBefore(domain, NO_WATERMARK),
  }));

  constructor(
    private readonly state: KeyedState,
    private readonly store: CommittedState,
  ) {}

  /** No timer is due before this. */
  nextTimerMs(domain: Domain): number {
    return Math.min(this.horizonMs(domain), this.state.timers[domain].peek()?.timeMs ?? Infinity);
  }

  /** The next timer to fire at that time, or `'page'` if `loadTimers` has to find out. */
  dueTimer(domain: Domain, timeMs: number): Timer | 'page' | undefined {
    const horizonMs = this.horizonMs(domain);
    const timer = this.state.timers[domain].peek();
    if (timer !== undefined && timer.timeMs <= timeMs && timer.timeMs <= horizonMs) return timer;
    return horizonMs <= timeMs ? 'page' : undefined;
  }

  /** Loads keys that are not cached, from the first on, in one round trip. Do not evict meanwhile. */
  async loadKeys(keys: Iterable<Key>): Promise<void> {
    const { state } = this;
    const missing = new Map<KeyId, Key>();
    for (const key of keys) {
      const id = idOfKey(key);
      if (!state.cells.has(id)) missing.set(id, key);
    }
    if (missing.size === 0) return;
    const wanted = [...missing.values()];
    const found = await this.store.load(state.uid, state.layout, wanted.map(encodeKey));
    found.forEach((entries, index) => state.install(wanted[index], entries));
  }

  /** Moves the horizon on by up to one page. Do not evict meanwhile. */
  async loadTimers(domain: Domain): Promise<void> {
    const horizon = this.horizons[domain];
    const page = await this.store.timers(this.state.uid, horizon.member, TIMERS_PER_PAGE);
    const members = page.filter((member) => isTimerMemberOf(domain, member));
    const keys = members.map((member) => decodeKey(keyOfTimerMember(member)));
    await this.loadKeys(keys);
    const firstMissing = keys.findIndex((key) => !this.state.cells.has(idOfKey(key)));
    const last = members.at((firstMissing < 0 ? TIMERS_PER_PAGE : firstMissing) - 1);
    horizon.timeMs = last ? timeOfTimerMember(last) : Infinity;
    if (last) horizon.member = last;
  }

  /** Drops the keys that have no state any more, once the store knows that too. */
  dropEmptied(appliedCheckpoint: number): void {
    const { state } = this;
    for (const cell of state.emptied) {
      if (cell.entryCount > 0) state.emptied.delete(cell);
      else if (cell.checkpoint <= appliedCheckpoint) state.evict(cell);
    }
  }

  /**
   * Evicts keys not used lately, oldest first, until `targetBytes` are left, as far as it may: not those with changes
   * that the store lacks, and not those with a timer due by `dueMs` of its domain, which would be loaded again at once.
   */
  shrinkTo(targetBytes: number, appliedCheckpoint: number, dueMs: readonly number[]): void {
    const { state } = this;
    for (const domain of DOMAINS) this.horizonMs(domain);
    let left = 2 * state.cells.size;
    for (const [id, cell] of state.cells) {
      if (left-- === 0 || state.heapBytes <= targetBytes) return;
      if (!cell.recentlyUsed && cell.checkpoint <= appliedCheckpoint && this.evictUnlessDue(cell, dueMs)) continue;
      // A second chance, at the back of the queue.
      cell.recentlyUsed = false;
      state.cells.delete(id);
      state.cells.set(id, cell);
    }
  }

  private evictUnlessDue(cell: KeyCell, dueMs: readonly number[]): boolean {
    const timers = cell.panes ? [...panesOf(cell)].flatMap(timersOf) : [];
    if (timers.some(({ domain, timeMs }) => timeMs <= dueMs[domain])) return false;
    this.state.evict(cell);
    for (const { domain, timeMs } of timers) {
      if (timeMs <= this.horizons[domain].timeMs)
        this.horizons[domain] = { timeMs, member: timerIndexBefore(domain, timeMs) };
    }
    return true;
  }

  private horizonMs(domain: Domain): number {
    const horizon = this.horizons[domain];
    if (this.state.uncachedKeyCount === 0 || this.state.layout === 'value') horizon.timeMs = Infinity;
    return horizon.timeMs;
  }
}
