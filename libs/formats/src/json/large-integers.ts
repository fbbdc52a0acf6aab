import { COLON, COMMA, isDigit, isSpace, MINUS, OPEN_BRACKET, POINT, QUOTE, ZERO } from './characters';
import { endOfString } from './nesting';

const MAX_SAFE = String(Number.MAX_SAFE_INTEGER);

/** Where an integer's text, with its sign, starts and ends. */
export interface Span {
  readonly start: number;
  readonly end: number;
}

/**
 * The integers in JSON that are too large for a number, or `undefined` if there are none. The text need not be valid:
 * putting a string in the place of each does not change whether it is.
 */
export function largeIntegersIn(text: string): Span[] | undefined {
  let spans: Span[] | undefined;
  /** A place outside every string, up to which quotes have been paired. */
  let paired = 0;
  // A long run of digits cannot fit between two probes, so most characters are never looked at.
  for (let probe = MAX_SAFE.length - 1; probe < text.length; probe += MAX_SAFE.length) {
    if (!isDigit(text.charCodeAt(probe))) continue;
    let first = probe;
    while (first > 0 && isDigit(text.charCodeAt(first - 1))) first--;
    const last = first + MAX_SAFE.length - 1;
    if (last >= text.length) break;
    if (!isDigit(text.charCodeAt(last))) {
      probe = last;
      continue;
    }
    let end = probe + 1;
    while (end < text.length && isDigit(text.charCodeAt(end))) end++;
    probe = end;
    if (end <= last) continue;
    const start = first > 0 && text.charCodeAt(first - 1) === MINUS ? first - 1 : first;
    if (!standsAsValue(text, start, end) || !isLarge(text, first, end)) continue;
    if (paired < start) paired = outsideStrings(text, paired, start);
    if (paired <= start) (spans ??= []).push({ start, end });
  }
  return spans;
}

function standsAsValue(text: string, start: number, end: number): boolean {
  while (start > 0 && isSpace(text.charCodeAt(start - 1))) start--;
  const before = start > 0 ? text.charCodeAt(start - 1) : COMMA;
  if (before !== COLON && before !== COMMA && before !== OPEN_BRACKET) return false;
  while (end < text.length && isSpace(text.charCodeAt(end))) end++;
  const after = end < text.length ? text.charCodeAt(end) : COMMA;
  return after !== POINT && (after | 0x20) !== 0x65 && after !== COLON;
}

const isLarge = (text: string, first: number, end: number): boolean =>
  text.charCodeAt(first) !== ZERO && (end - first > MAX_SAFE.length || text.slice(first, end) > MAX_SAFE);

/** The first place from `to` on that is outside every string, given that `at` is. */
function outsideStrings(text: string, at: number, to: number): number {
  while (at < to) at = text.charCodeAt(at) === QUOTE ? endOfString(text, at + 1) + 1 : at + 1;
  return at;
}
