import type { StateLayout, StoredEntry } from '@millrace/ports';
import type { Key } from '../codec/keys';
import type { ChangeWriter } from './change-writer';

/** Shared by all the state of a replica. */
export interface CacheUsage {
  bytes: number;
}

/** Reads of a store that has at least every change which has been reported as applied. */
export interface CommittedState {
  /** If the keys are large, it answers only for the first ones, and at least for one. */
  load(operator: string, layout: StateLayout, keys: readonly Buffer[]): Promise<StoredEntry[][]>;
  timers(operator: string, after: Buffer, limit: number): Promise<Buffer[]>;
}

/**
 * One operator's state in one subtask, as the runtime handles it: some keys, whole, and what has changed in them.
 *
 * A changed key stays cached until the store has the change. So for a cached key the cache is the truth, deletions
 * and fired timers included, and for any other key the store is.
 */
export interface KeyCache {
  /** Keys that have state, cached or not. */
  readonly keyCount: number;
  /** Makes one of these the key that the operator sees, or returns false if it has to be loaded. The later ones come next. */
  select(keys: readonly Key[], index: number): boolean;
  /** The operator has done all that it will for the selected key's element. */
  deselect(): void;
  /** Loads keys that are not cached, from the first on, in one round trip. Do not trim meanwhile. */
  loadKeys(keys: readonly Key[]): Promise<void>;
  /** Input of this size may have gone into the entries that have changed. */
  chargeInput(bytes: number): void;
  /**
   * Frees what it need not keep, and then evicts keys not used lately until `share` of the rest is left, as far as it may:
   * not those with changes that the store lacks, and not those with a timer due by `dueMs` of its domain.
   * One call takes a millisecond or two, and returns true if it should be called again to go on.
   */
  trim(share: number, appliedCheckpoint: number, dueMs: readonly number[]): boolean;
  /** How many entries the next cut has to look at. */
  readonly changeCount: number;
  /** Writes up to `count` of them ahead of the cut. One that changes again is written again. */
  writeAhead(changes: ChangeWriter, count: number): void;
  /** Writes the rest, and begins the next checkpoint. */
  cut(changes: ChangeWriter): void;
  /** Gives its memory back to the cache's budget. */
  close(): void;
}
