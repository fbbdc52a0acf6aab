// The pieces of keyed state as they sit in the cache. Each is one record of the changelog.
import type { Key } from '../codec/keys';
import type { TimeWindow } from '../windowing/time-window';

/** The value of an entry that holds none. `undefined` is a value like any other. */
export const ABSENT = Symbol('absent');

export type Entry = KeyCell | Pane | Timer;

/** All that one operator keeps for one key: the unit of loading and eviction. It is also the key's nameless entry. */
export class KeyCell {
  value: unknown = ABSENT;
  /** Changed since the last cut. */
  dirty = false;
  /** What its changelog record takes, or 0 if the changelog has none. */
  storedBytes = 0;

  /** By the window's end. Panes that share an end are chained. */
  panes: Map<number, Pane> | undefined = undefined;
  /** How many values and timers the key has. */
  entryCount = 0;
  /** The checkpoint that has, or will have, its last change. It cannot be evicted before the store has that. */
  checkpoint = 0;
  recentlyUsed = true;

  constructor(readonly key: Key) {}
}

/** One key's share of one window. */
export class Pane {
  value: unknown = ABSENT;
  dirty = false;
  storedBytes = 0;
  timers: Timer[] = [];

  constructor(
    readonly cell: KeyCell,
    readonly window: TimeWindow,
    public next: Pane | undefined,
  ) {}
}

export class Timer {
  dirty = false;
  storedBytes = 0;
  /** Its place in the queue, or -1 once it has fired or been deleted. */
  heapIndex = -1;
  /** Breaks ties, so that timers of one time fire in the order they were set. */
  sequence = 0;

  constructor(
    readonly pane: Pane,
    readonly timeMs: number,
  ) {}
}

export function* panesOf(cell: KeyCell): Generator<Pane> {
  for (const first of cell.panes?.values() ?? []) {
    for (let pane: Pane | undefined = first; pane; pane = pane.next) yield pane;
  }
}
