import {
  BACKSLASH,
  bytesBefore,
  COLON,
  COMMA,
  isDigit,
  isExponent,
  isSpace,
  MINUS,
  nonDigitBytes,
  OPEN_BRACKET,
  POINT,
  QUOTE,
  ZERO,
} from './characters';

const MAX_SAFE = String(Number.MAX_SAFE_INTEGER);
/** Each probe looks at eight bytes, and a run of digits as long as `MAX_SAFE` covers one whole. */
const PROBE_STRIDE = MAX_SAFE.length - 7;
/** Visiting a field takes about as long as probing this many bytes. */
const BYTES_PER_FIELD = 40;

/** Where an integer's bytes, with its sign, start and end. */
export interface Span {
  readonly from: number;
  readonly to: number;
}

/**
 * The integers in JSON that are too large for a number, or `undefined` if there are none. The JSON need not be valid:
 * putting a string in the place of each does not change whether it is.
 */
export function largeIntegersIn(view: DataView, start: number, end: number): Span[] | undefined {
  let spans: Span[] | undefined;
  /** A place outside every string, up to which quotes have been paired. */
  let paired = start;
  for (let probe = start; probe + 8 <= end; probe += PROBE_STRIDE) {
    if ((nonDigitBytes(view.getInt32(probe, true)) | nonDigitBytes(view.getInt32(probe + 4, true))) !== 0) continue;
    const first = startOfDigits(view, start, probe);
    const to = endOfDigits(view, probe + 8, end);
    probe = to - 1;
    if (!isLarge(view, first, to)) continue;
    const from = first > start && view.getUint8(first - 1) === MINUS ? first - 1 : first;
    if (!canStartValue(view, start, from) || !canEndInteger(view, to, end)) continue;
    paired = outsideStrings(view, paired, from, end);
    if (paired === from) (spans ??= []).push({ from, to });
  }
  return spans;
}

/** Whether more than `limit` digits stand in a row anywhere. */
export function hasMoreDigits(limit: number, view: DataView, start: number, end: number): boolean {
  for (let probe = start + limit; probe < end; probe += limit) {
    if (endOfDigits(view, probe, end) - startOfDigits(view, start, probe) > limit) return true;
  }
  return false;
}

/** Returns what is left of a budget of bytes: less than zero if it ran out, or if a number is beyond the safe ones. */
export function walkForLargeNumbers(value: unknown, budget: number): number {
  if (typeof value === 'number') return Math.abs(value) > Number.MAX_SAFE_INTEGER ? -1 : budget;
  if (typeof value !== 'object' || value === null) return budget;
  if (Array.isArray(value)) {
    for (let index = 0; index < value.length && budget >= 0; index++) {
      const element: unknown = value[index];
      if (typeof element !== 'number') budget = walkForLargeNumbers(element, budget);
      else if (Math.abs(element) > Number.MAX_SAFE_INTEGER) return -1;
    }
    return budget;
  }
  for (const name in value) {
    if (budget < BYTES_PER_FIELD || !Object.prototype.hasOwnProperty.call(value, name)) return -1;
    budget = walkForLargeNumbers((value as Record<string, unknown>)[name], budget - BYTES_PER_FIELD);
  }
  return budget;
}

function startOfDigits(view: DataView, start: number, at: number): number {
  for (; at - 4 >= start; at -= 4) {
    // Read as big-endian, a word starts with the nearest byte.
    const flags = nonDigitBytes(view.getInt32(at - 4));
    if (flags !== 0) return at - bytesBefore(flags);
  }
  while (at > start && isDigit(view.getUint8(at - 1))) at--;
  return at;
}

function endOfDigits(view: DataView, at: number, end: number): number {
  for (; at + 4 <= end; at += 4) {
    const flags = nonDigitBytes(view.getInt32(at, true));
    if (flags !== 0) return at + bytesBefore(flags);
  }
  while (at < end && isDigit(view.getUint8(at))) at++;
  return at;
}

function isLarge(view: DataView, first: number, to: number): boolean {
  if (to - first !== MAX_SAFE.length) return to - first > MAX_SAFE.length && view.getUint8(first) !== ZERO;
  for (let index = 0; index < MAX_SAFE.length; index++) {
    const difference = view.getUint8(first + index) - MAX_SAFE.charCodeAt(index);
    if (difference !== 0) return difference > 0;
  }
  return false;
}

function canStartValue(view: DataView, start: number, at: number): boolean {
  while (at > start && isSpace(view.getUint8(at - 1))) at--;
  const before = at > start ? view.getUint8(at - 1) : COMMA;
  return before === COLON || before === COMMA || before === OPEN_BRACKET;
}

function canEndInteger(view: DataView, at: number, end: number): boolean {
  while (at < end && isSpace(view.getUint8(at))) at++;
  const after = at < end ? view.getUint8(at) : COMMA;
  // Before a colon, a string would be a valid name.
  return after !== POINT && !isExponent(after) && after !== COLON;
}

/** The first place from `to` on that is outside every string, given that `at` is. */
function outsideStrings(view: DataView, at: number, to: number, end: number): number {
  for (let inside = false; at < (inside ? end : to); at++) {
    const byte = view.getUint8(at);
    if (byte === QUOTE) inside = !inside;
    else if (byte === BACKSLASH && inside) at++;
  }
  return at;
}
