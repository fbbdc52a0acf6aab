// Keys and state, to and from JSON.
import { types } from 'node:util';
import { InvalidOptionError, show } from '@millrace/base';
import type { Key } from '@millrace/core';

/** For `JSON.stringify`, which would lose or refuse some of what state can hold. */
export function toPlain(value: unknown): unknown {
  if (typeof value === 'bigint' || (typeof value === 'number' && !Number.isFinite(value))) return String(value);
  if (typeof value !== 'object' || value === null) return value;
  if (types.isDate(value)) return Number.isNaN(value.getTime()) ? 'Invalid Date' : value.toISOString();
  if (Buffer.isBuffer(value)) return { base64: value.toString('base64') };
  if (Symbol.iterator in value) return Array.from(value as Iterable<unknown>, toPlain);
  return Object.fromEntries(Object.entries(value).map(([name, field]) => [name, toPlain(field)]));
}

const PARSERS: Record<string, (text: string) => unknown> = {
  text: (text) => text,
  json: (text) => JSON.parse(text),
  bigint: (text) => (/^-?\d+$/.test(text) ? BigInt(text) : undefined),
  hex: (text) => (/^([\da-f]{2})*$/i.test(text) ? Buffer.from(text, 'hex') : undefined),
};

export const KEY_TYPES = Object.keys(PARSERS);

/** `json` is for numbers, booleans and tuples. */
export function parseKey(text: string, type = 'text'): Key {
  if (!KEY_TYPES.includes(type))
    throw new InvalidOptionError(`The type of the key is ${show(type)}. Give one of: ${KEY_TYPES.join(', ')}.`);
  try {
    const key = PARSERS[type](text);
    if (key !== undefined) return key as Key;
  } catch {
    // Reported below.
  }
  throw new InvalidOptionError(`The key is not valid as ${type}.`);
}
