// An input is `{ source, count, startMs, ... }`, and its records are a pure function of that.
import { edits, sentinels } from './edits.js';
import { nexmarkEnd, nexmarkEvents } from './nexmark.js';
import { orders } from './orders.js';
import { missingWikiFile, wikiEdits } from './wiki.js';

const SOURCES = {
  edits: { records: edits, closing: sentinels },
  wiki: { records: wikiEdits, missingFile: missingWikiFile },
  orders: { records: orders },
  nexmark: { records: nexmarkEvents, closing: nexmarkEnd },
};

/** Yields `{ partition, key, timestamp, event }`. */
export const recordsOf = (input) => SOURCES[input.source].records(input);

/** What follows a backlog, to close its windows. */
export const closingRecordsOf = (input) => [...(SOURCES[input.source].closing?.(input) ?? [])];

export const missingFileOf = (input) => SOURCES[input.source].missingFile?.();
