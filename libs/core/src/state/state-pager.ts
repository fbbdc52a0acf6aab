import { keyOfTimerMember, type StateLayout, type StoredEntry } from '@millrace/ports';
import { decodeKey, encodeKey, idOfKey, type Key, type KeyId } from '../codec/keys';
import { NO_WATERMARK } from '../watermarks/time';
import { type KeyCell, panesOf, type Timer } from './entries';
import { timeOfTimerMember, timerIndexBefore } from './entry-names';
import type { KeyedState } from './keyed-state';

const TIMERS_PER_PAGE = 1000;

/** Reads of a store that has at least every change which has been reported as applied. */
export interface CommittedState {
  load(operator: string, layout: StateLayout, keys: readonly Buffer[]): Promise<StoredEntry[][]>;
  timers(operator: string, after: Buffer, limit: number): Promise<Buffer[]>;
}

/**
 * Moves keys between a `KeyedState` and the store.
 *
 * Timers are loaded and evicted with their key. Every timer before the horizon belongs to a cached key, so those can
 * fire from memory. To go further, we page through the store's index and load the keys that it names.
 */
export class StatePager {
  private horizonMs = NO_WATERMARK;
  private horizonMember = timerIndexBefore(NO_WATERMARK);
  private hand: Iterator<KeyCell> | undefined;

  constructor(
    private readonly state: KeyedState,
    private readonly store: CommittedState,
  ) {}

  /** The next timer to fire at that watermark, or `'page'` if `loadTimers` has to find out. */
  dueTimer(watermarkMs: number): Timer | 'page' | undefined {
    const horizonMs = this.horizon();
    const timer = this.state.timers.peek();
    if (timer !== undefined && timer.timeMs <= watermarkMs && timer.timeMs <= horizonMs) return timer;
    return horizonMs <= watermarkMs ? 'page' : undefined;
  }

  /** Loads those of the keys that are not cached, in one round trip. Do not evict meanwhile. */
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
    wanted.forEach((key, index) => state.install(key, found[index]));
  }

  /** Moves the horizon on by one page. Do not evict meanwhile. */
  async loadTimers(): Promise<void> {
    const members = await this.store.timers(this.state.uid, this.horizonMember, TIMERS_PER_PAGE);
    await this.loadKeys(members.map((member) => decodeKey(keyOfTimerMember(member))));
    const last = members.at(TIMERS_PER_PAGE - 1);
    this.horizonMs = last ? timeOfTimerMember(last) : Infinity;
    if (last) this.horizonMember = last;
  }

  /** Drops the keys that have no state any more, once the store knows that too. */
  dropEmptied(appliedCheckpoint: number): void {
    const { state } = this;
    const candidates = new Set(state.emptied);
    state.emptied = [];
    for (const cell of candidates) {
      if (cell.entryCount > 0 || state.cells.get(idOfKey(cell.key)) !== cell) continue;
      if (cell.checkpoint > appliedCheckpoint) state.emptied.push(cell);
      else state.evict(cell);
    }
  }

  /**
   * Evicts keys not used lately until `targetBytes` are left, as far as it may: not those with changes that the store
   * lacks, and not those with a timer due at `watermarkMs`, which would be loaded again at once.
   */
  shrinkTo(targetBytes: number, appliedCheckpoint: number, watermarkMs: number): void {
    const { state } = this;
    this.horizon();
    for (let left = 2 * state.cells.size + 1; left > 0 && state.heapBytes > targetBytes; left--) {
      const next = (this.hand ??= state.cells.values()).next();
      if (next.done) this.hand = undefined;
      else if (next.value.recentlyUsed) next.value.recentlyUsed = false;
      else if (next.value.checkpoint <= appliedCheckpoint) this.evictUnlessDue(next.value, watermarkMs);
    }
  }

  private evictUnlessDue(cell: KeyCell, watermarkMs: number): void {
    const earliestMs = cell.panes ? earliestTimerMs(cell) : Infinity;
    if (earliestMs <= watermarkMs) return;
    this.state.evict(cell);
    if (earliestMs === Infinity || earliestMs > this.horizonMs) return;
    this.horizonMs = earliestMs;
    this.horizonMember = timerIndexBefore(earliestMs);
  }

  private horizon(): number {
    if (this.state.uncachedKeyCount === 0 || this.state.layout === 'value') this.horizonMs = Infinity;
    return this.horizonMs;
  }
}

function earliestTimerMs(cell: KeyCell): number {
  let earliestMs = Infinity;
  for (const pane of panesOf(cell)) for (const { timeMs } of pane.timers) earliestMs = Math.min(earliestMs, timeMs);
  return earliestMs;
}
