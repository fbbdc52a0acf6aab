import { ByteWriter, InvalidOptionError } from '@millrace/base';
import { type Format, formatFrom } from '../format';
import { JsonReader } from './json-reader';
import { JsonWriter } from './json-writer';

/**
 * UTF-8 JSON, as `JSON.parse` and `JSON.stringify` treat it, except that an integer too large for a number is read
 * as a `bigint`, and a `bigint` is written as its digits. `T` is not checked against the records. A record
 * that is nested over 1,000 levels deep is a bad one.
 */
export function json<T = unknown>(...unexpected: never[]): Format<T> {
  // Ignoring a validator would let through the very records that it was meant to stop.
  if (unexpected.length > 0) throw new InvalidOptionError('json() takes no arguments. Validate records in a map.');
  const reader = new JsonReader();
  const writer = new JsonWriter();
  return formatFrom<T>(
    {
      read: (buffer, start, end) => reader.read(buffer, start, end) as T,
      write: (value, out) => writer.write(value, out),
    },
    new ByteWriter(),
  );
}
