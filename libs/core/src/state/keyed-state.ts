import { ChangeKind, rawBytes, type StateLayout, type StoredEntry } from '@millrace/ports';
import { idOfKey, type Key, type KeyId, writeKey } from '../codec/keys';
import { decodeValue, standaloneValue } from '../codec/values';
import type { TimeWindow } from '../windowing/time-window';
import { type ChangeWriter, MAX_ENTRY_BYTES } from './change-writer';
import { ABSENT, type Entry, KeyCell, Pane, panesOf, Timer } from './entries';
import { parseEntryName, writePaneName, writeTimerName } from './entry-names';
import { TimerQueue } from './timer-queue';

// Estimates of heap use, for the cache's bound.
const CELL_BYTES = 160;
const PANE_TABLE_BYTES = 200;
const PANE_BYTES = 240;
const TIMER_BYTES = 90;
const HEAP_BYTES_PER_STORED_BYTE = 2;

const NO_BYTES = Buffer.alloc(0);

/** Shared by all the state of a replica. */
export interface CacheUsage {
  bytes: number;
}

/**
 * One operator's state in one subtask: the cached keys, whole, and what has changed in them since the last cut.
 *
 * A changed key stays cached until the store has the change. So for a cached key the cache is the truth, deletions
 * and fired timers included, and for any other key the store is.
 */
export class KeyedState {
  readonly cells = new Map<KeyId, KeyCell>();
  readonly timers = new TimerQueue();
  /** The number of the checkpoint that the next cut will make. */
  openCheckpoint = 1;
  /** Keys that have state, cached or not. */
  keyCount: number;
  /** While this is 0, a key that is not cached has no state, and nothing is read. */
  uncachedKeyCount: number;
  /** Keys that lost their last entry, oldest first. They need to stay cached only until the store knows. */
  emptied: KeyCell[] = [];
  /** This state's part of `usage`. */
  heapBytes = 0;

  private changed: Entry[] = [];
  private readonly uidBytes: Buffer;

  constructor(
    readonly uid: string,
    readonly layout: StateLayout,
    storedKeyCount: number,
    private readonly usage: CacheUsage,
  ) {
    this.uidBytes = Buffer.from(uid);
    this.keyCount = this.uncachedKeyCount = storedKeyCount;
  }

  /** `undefined` if the key has to be loaded first. */
  cell(key: Key): KeyCell | undefined {
    const id = idOfKey(key);
    const cell = this.cells.get(id);
    if (cell === undefined) return this.uncachedKeyCount === 0 ? this.addCell(id, key) : undefined;
    cell.recentlyUsed = true;
    return cell;
  }

  /** Call this after changing a value in place too. */
  setValue(cell: KeyCell, value: unknown): void {
    if (cell.value === ABSENT) this.count(cell, 1);
    cell.value = value;
    this.touch(cell, cell);
  }

  /** Makes an empty pane if there is none. Empty panes are not stored, and `releasePane` drops them. */
  pane(cell: KeyCell, window: TimeWindow): Pane {
    const first = cell.panes?.get(window.end);
    for (let pane = first; pane !== undefined; pane = pane.next) if (pane.window.start === window.start) return pane;
    const pane = new Pane(cell, window, first);
    this.grow(PANE_BYTES + (cell.panes ? 0 : PANE_TABLE_BYTES));
    (cell.panes ??= new Map()).set(window.end, pane);
    return pane;
  }

  /** `ABSENT` clears it. */
  setPaneValue(pane: Pane, value: unknown): void {
    const change = Number(value !== ABSENT) - Number(pane.value !== ABSENT);
    if (change !== 0) this.count(pane.cell, change);
    else if (value === ABSENT) return;
    pane.value = value;
    this.touch(pane, pane.cell);
  }

  /** Drops the pane if it holds neither a value nor a timer. */
  releasePane(pane: Pane): void {
    if (pane.value !== ABSENT || pane.timers.length > 0) return;
    const panes = pane.cell.panes!;
    let before = panes.get(pane.window.end)!;
    if (before !== pane) {
      while (before.next !== pane) before = before.next!;
      before.next = pane.next;
    } else if (pane.next) {
      panes.set(pane.window.end, pane.next);
    } else {
      panes.delete(pane.window.end);
    }
    this.grow(-PANE_BYTES);
  }

  /** A pane has at most one timer for each time. */
  addTimer(pane: Pane, timeMs: number): void {
    const { timers } = pane;
    for (let index = 0; index < timers.length; index++) if (timers[index].timeMs === timeMs) return;
    this.touch(this.enqueue(pane, timeMs), pane.cell);
    this.count(pane.cell, 1);
  }

  removeTimer(pane: Pane, timeMs: number): void {
    const index = pane.timers.findIndex((timer) => timer.timeMs === timeMs);
    if (index < 0) return;
    const [timer] = pane.timers.splice(index, 1);
    this.timers.remove(timer);
    this.grow(-TIMER_BYTES);
    this.touch(timer, pane.cell);
    this.count(pane.cell, -1);
  }

  /** Writes the entries that changed since the last cut. One that came and went in between costs nothing. */
  cut(changes: ChangeWriter): void {
    for (const entry of this.changed) {
      entry.dirty = false;
      const present = entry instanceof Timer ? entry.heapIndex >= 0 : entry.value !== ABSENT;
      if (!present && entry.storedBytes === 0) continue;
      this.writeName(entry, changes);
      if (!present) changes.remove();
      const bytes = !present
        ? 0
        : entry instanceof Timer
          ? changes.put(NO_BYTES, rawBytes)
          : changes.put(entry.value, standaloneValue);
      if (bytes > MAX_ENTRY_BYTES) {
        throw new RangeError(`One key's state takes ${bytes} bytes in one entry, and the limit is ${MAX_ENTRY_BYTES}`);
      }
      this.setStoredBytes(entry, bytes);
    }
    this.changed = [];
    this.openCheckpoint++;
  }

  /** Caches a key with what the store has for it, unless it is cached already. */
  install(key: Key, entries: readonly StoredEntry[]): void {
    const id = idOfKey(key);
    if (this.cells.has(id)) return;
    const cell = this.addCell(id, key);
    cell.entryCount = entries.length;
    if (entries.length > 0) this.uncachedKeyCount--;
    for (const [name, value] of entries) {
      const entry = name.length === 0 ? cell : this.installNamed(cell, name);
      if (!(entry instanceof Timer)) entry.value = decodeValue(value);
      this.setStoredBytes(entry, this.uidBytes.length + name.length + value.length);
    }
  }

  /** Forgets a key whose changes the store has. Its timers stay in the store's index. */
  evict(cell: KeyCell): void {
    this.cells.delete(idOfKey(cell.key));
    if (cell.entryCount > 0) this.uncachedKeyCount++;
    this.grow(-cellBytes(cell.key) - (cell.panes ? PANE_TABLE_BYTES : 0));
    this.setStoredBytes(cell, 0);
    if (!cell.panes) return;
    for (const pane of panesOf(cell)) {
      this.grow(-PANE_BYTES - pane.timers.length * TIMER_BYTES);
      this.setStoredBytes(pane, 0);
      for (const timer of pane.timers) {
        this.timers.remove(timer);
        this.setStoredBytes(timer, 0);
      }
    }
  }

  /** Gives its memory back to the cache's budget. */
  close(): void {
    this.grow(-this.heapBytes);
  }

  private installNamed(cell: KeyCell, name: Buffer): Pane | Timer {
    const { window, timeMs } = parseEntryName(name);
    const pane = this.pane(cell, window);
    return timeMs === undefined ? pane : this.enqueue(pane, timeMs);
  }

  private writeName(entry: Entry, changes: ChangeWriter): void {
    if (entry instanceof KeyCell) {
      writeKey(entry.key, changes.begin(ChangeKind.Value, this.uidBytes));
      changes.beginName();
    } else if (entry instanceof Pane) {
      writeKey(entry.cell.key, changes.begin(ChangeKind.Entry, this.uidBytes));
      writePaneName(entry, changes.beginName());
    } else {
      writeKey(entry.pane.cell.key, changes.begin(ChangeKind.Timer, this.uidBytes));
      writeTimerName(entry, changes.beginName());
    }
  }

  private addCell(id: KeyId, key: Key): KeyCell {
    const cell = new KeyCell(key);
    this.cells.set(id, cell);
    this.grow(cellBytes(key));
    return cell;
  }

  private enqueue(pane: Pane, timeMs: number): Timer {
    const timer = new Timer(pane, timeMs);
    // Most panes only ever have one, and a push would make room for seventeen.
    if (pane.timers.length === 0) pane.timers = [timer];
    else pane.timers.push(timer);
    this.timers.add(timer);
    this.grow(TIMER_BYTES);
    return timer;
  }

  private touch(entry: Entry, cell: KeyCell): void {
    if (entry.dirty) return;
    entry.dirty = true;
    cell.checkpoint = this.openCheckpoint;
    this.changed.push(entry);
  }

  private count(cell: KeyCell, change: number): void {
    if (cell.entryCount === 0) this.keyCount++;
    cell.entryCount += change;
    if (cell.entryCount > 0) return;
    this.keyCount--;
    this.emptied.push(cell);
  }

  private setStoredBytes(entry: Entry, bytes: number): void {
    this.grow((bytes - entry.storedBytes) * HEAP_BYTES_PER_STORED_BYTE);
    entry.storedBytes = bytes;
  }

  private grow(bytes: number): void {
    this.heapBytes += bytes;
    this.usage.bytes += bytes;
  }
}

const cellBytes = (key: Key): number =>
  CELL_BYTES + (typeof key === 'string' ? key.length : typeof key === 'object' ? CELL_BYTES : 0);
