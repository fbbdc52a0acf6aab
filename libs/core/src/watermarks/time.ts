import { typeOf } from '@millrace/base';

/** The watermark before any has been seen. Finite, like the next, so that barriers can be JSON. */
export const NO_WATERMARK = Number.MIN_SAFE_INTEGER;
/** The watermark after the last element. */
export const END_OF_TIME = Number.MAX_SAFE_INTEGER;
/** As far from 1970 as a `Date` can be. */
const MAX_TIMESTAMP_MS = 8.64e15;

/**
 * Event time at one place in a chain. Whoever emits an element sets this first, and operators downstream read it.
 * Sharing it spares each call two boxed numbers, and spares a chain from passing on every watermark.
 */
export class EventTime {
  /** Of the element in hand. `NaN` if it has none. */
  timestampMs = NaN;
  /** As it was before that element. Never goes back. */
  watermarkMs = NO_WATERMARK;
}

export function toTimestamp(value: unknown): number {
  if (typeof value === 'number' && Math.abs(value) <= MAX_TIMESTAMP_MS) return Math.floor(value);
  const found = Number.isFinite(value) ? 'outside the range of dates' : typeOf(value);
  throw new TypeError(`It has no usable time: its timestamp is ${found}, where epoch milliseconds are needed`);
}
