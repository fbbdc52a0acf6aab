// JSON.parse and JSON.stringify, with every digit of an integer kept. The fast paths must agree with these.
import { randomUUID } from 'node:crypto';
import { messageOf, typeOf } from '@millrace/base';
import { strictUtf8 } from '../utf8';
import { MINUS } from './characters';
import { hasMoreDigits, largeIntegersIn, type Span, walkForLargeNumbers } from './large-integers';
import { checkNesting } from './nesting';

/** Converting digits to a bigint takes more than linear time. */
const MAX_INTEGER_DIGITS = 10_000;
// A bigint travels through the built-in functions as a string that starts with this, which no record can guess.
const MARK = `bigint-${randomUUID()}:`;
const MARKED = new RegExp(`"${MARK}(-?\\d+)"`, 'g');

/** In a record shorter than this, searching the bytes costs little. */
const MIN_WALK_BYTES = 256;
/** How many records are searched after one whose walk did not settle the matter. */
const SEARCHES_PER_WALK = 64;

/**
 * Finds large integers by searching a record's bytes, or rules them out by walking its parsed value, which is much
 * cheaper for long strings and arrays. The result is the same either way.
 */
export class ExactParser {
  private searchesLeft = 0;

  /** `view` is of the same bytes as `buffer`. */
  parse(buffer: Buffer, view: DataView, start: number, end: number): unknown {
    const text = strictUtf8(buffer, start, end);
    checkNesting(text);
    let value: unknown;
    if (end - start >= MIN_WALK_BYTES && --this.searchesLeft < 0) {
      value = parse(text);
      // A repeated name hides a value from the walk, which matters only if that value must be refused.
      if (walkForLargeNumbers(value, end - start) >= 0 && !hasMoreDigits(MAX_INTEGER_DIGITS, view, start, end))
        return value;
      this.searchesLeft = SEARCHES_PER_WALK;
    }
    const spans = largeIntegersIn(view, start, end);
    if (!spans) return value ?? parse(text);
    let holder: unknown[];
    try {
      holder = [JSON.parse(withMarks(buffer, start, end, spans))];
    } catch (error) {
      // A syntax error comes first, and gives its position in the record's own text.
      parse(text);
      throw error;
    }
    revive(holder, spans.length);
    return holder[0];
  }
}

function parse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (cause) {
    // The built-in message quotes the payload.
    const position = /at position \d+/.exec(messageOf(cause))?.[0];
    throw new SyntaxError(`It is not valid JSON${position ? ` (${position})` : ''}`, { cause });
  }
}

function withMarks(buffer: Buffer, start: number, end: number, spans: readonly Span[]): string {
  let marked = '';
  for (const { from, to } of spans) {
    if (to - from - (buffer[from] === MINUS ? 1 : 0) > MAX_INTEGER_DIGITS)
      throw new RangeError(`An integer has over ${MAX_INTEGER_DIGITS} digits`);
    const upToEnd = strictUtf8(buffer, start, to);
    marked += `${upToEnd.slice(0, from - to)}"${MARK}${upToEnd.slice(from - to)}"`;
    start = to;
  }
  return marked + strictUtf8(buffer, start, end);
}

/** Turns up to `count` marked strings into bigints, and returns how many are left. A reviver takes far longer. */
function revive(container: object, count: number): number {
  const values = container as Record<string, unknown>;
  for (const name of Array.isArray(container) ? container.keys() : Object.keys(container)) {
    const value = values[name];
    if (typeof value === 'object' && value !== null) {
      count = revive(value, count);
    } else if (typeof value === 'string' && value.length > MARK.length && value.startsWith(MARK)) {
      values[name] = BigInt(value.slice(MARK.length));
      count--;
    }
    if (count === 0) break;
  }
  return count;
}

/** `value` has been through any `toJSON`, which many applications give to bigints, so the field is looked at too. */
function markBigint(this: Record<string, unknown>, name: string, value: unknown): unknown {
  const field = 'toJSON' in BigInt.prototype && typeof this[name] === 'bigint' ? this[name] : value;
  return typeof field === 'bigint' ? MARK + field : field;
}

const stringifyMarked = (value: unknown): string | undefined =>
  (JSON.stringify(value, markBigint) as string | undefined)?.replace(MARKED, '$1');

export function stringifyExact(value: unknown): string {
  let text: string | undefined;
  try {
    text = 'toJSON' in BigInt.prototype ? stringifyMarked(value) : JSON.stringify(value);
  } catch {
    // If the cause was not a bigint, this throws it again.
    text = stringifyMarked(value);
  }
  if (text === undefined) throw noJsonFor(value);
  return text;
}

export const noJsonFor = (value: unknown): TypeError => new TypeError(`JSON has no form for ${typeOf(value)}`);
