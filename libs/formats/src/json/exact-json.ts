// JSON.parse and JSON.stringify, with every digit of an integer kept. The fast paths must agree with these.
import { randomUUID } from 'node:crypto';
import { messageOf, typeOf } from '@millrace/base';
import { checkNesting } from './nesting';

/** Converting digits to a bigint takes more than linear time. */
const MAX_INTEGER_DIGITS = 10_000;
// A bigint travels through the built-in functions as a string that starts with this, which no record can guess.
const MARK = `bigint-${randomUUID()}:`;
const MARKED = new RegExp(`"${MARK}(-?\\d+)"`, 'g');
const LONG_NUMBER = /(?:^|[:,[])\s*-?\d{16}/;
const ESCAPE_QUOTE_OR_NUMBER = /\\.|"|-?\d[\d.eE+-]*/gs;

export function parseExact(text: string): unknown {
  checkNesting(text);
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (cause) {
    // The built-in message quotes the payload.
    const position = /at position \d+/.exec(messageOf(cause))?.[0];
    throw new SyntaxError(`It is not valid JSON${position ? ` (${position})` : ''}`, { cause });
  }
  if (!LONG_NUMBER.test(text)) return value;
  const marked = markLargeIntegers(text);
  return marked.length === text.length ? value : JSON.parse(marked, revive);
}

function markLargeIntegers(validJson: string): string {
  let inString = false;
  return validJson.replace(ESCAPE_QUOTE_OR_NUMBER, (token) => {
    if (token === '"') inString = !inString;
    if (inString || !/^-?\d{16,}$/.test(token) || Number.isSafeInteger(Number(token))) return token;
    if (token.replace('-', '').length > MAX_INTEGER_DIGITS)
      throw new RangeError(`An integer has over ${MAX_INTEGER_DIGITS} digits`);
    return `"${MARK}${token}"`;
  });
}

const revive = (_name: string, value: unknown): unknown =>
  typeof value === 'string' && value.startsWith(MARK) ? BigInt(value.slice(MARK.length)) : value;

const markBigint = (_name: string, value: unknown): unknown => (typeof value === 'bigint' ? MARK + value : value);

export function stringifyExact(value: unknown): string {
  let text: string | undefined;
  try {
    text = JSON.stringify(value);
  } catch {
    // If the cause was not a bigint, this throws it again.
    text = JSON.stringify(value, markBigint).replace(MARKED, '$1');
  }
  if (text === undefined) throw new TypeError(`JSON has no form for ${typeOf(value)}`);
  return text;
}
