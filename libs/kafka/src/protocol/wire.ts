// The primitive types of Kafka's protocol. "Compact" ones are those of its flexible versions.
import { type ByteReader, type ByteWriter, groupBy } from '@millrace/base';
import type { TopicPartition } from '@millrace/ports';

export interface Request<T> {
  readonly apiKey: number;
  readonly apiVersion: number;
  readonly apiName: string;
  write(out: ByteWriter): void;
  /** Calls `throttle` with the time for which the broker wants no further request. */
  read(input: ByteReader, throttle: (delayMs: number) => void): T;
}

export interface Encoding {
  writeString(out: ByteWriter, text: string | undefined): void;
  writeCount(out: ByteWriter, count: number): void;
  readString(input: ByteReader): string;
  readCount(input: ByteReader): number;
  /** Flexible versions end each structure, the headers too, with tagged fields. */
  writeEnd(out: ByteWriter): void;
  readEnd(input: ByteReader): void;
}

export const classic: Encoding = {
  writeString: (out, text) => void (text === undefined ? out.int16(-1) : out.int16(Buffer.byteLength(text)).utf8(text)),
  writeCount: (out, count) => void out.int32(count),
  readString: (input) => input.utf8(Math.max(0, input.int16())),
  readCount: (input) => input.int32(),
  writeEnd() {},
  readEnd() {},
};

export const compact: Encoding = {
  writeString: (out, text) =>
    void (text === undefined ? out.varint(0) : out.varint(Buffer.byteLength(text) + 1).utf8(text)),
  writeCount: (out, count) => void out.varint(count + 1),
  readString: (input) => input.utf8(Math.max(0, input.varint() - 1)),
  readCount: (input) => input.varint() - 1,
  writeEnd: (out) => void out.varint(0),
  readEnd(input) {
    for (let left = input.varint(); left > 0; left--) {
      input.varint();
      input.skip(input.varint());
    }
  },
};

export function writeArray<T>(
  out: ByteWriter,
  encoding: Encoding,
  items: readonly T[],
  writeItem: (item: T) => void,
): void {
  encoding.writeCount(out, items.length);
  for (const item of items) writeItem(item);
}

/** A null array reads as an empty one. */
export function readArray<T>(input: ByteReader, encoding: Encoding, readItem: () => T): T[] {
  const items: T[] = [];
  for (let left = encoding.readCount(input); left > 0; left--) items.push(readItem());
  return items;
}

/** The usual nesting: topics, each with its partitions. `writeRest` writes what follows a partition's number. */
export function writePartitions<T extends TopicPartition>(
  out: ByteWriter,
  encoding: Encoding,
  items: readonly T[],
  writeRest?: (item: T) => void,
): void {
  writeArray(out, encoding, [...groupBy(items, ({ topic }) => topic)], ([topic, partitions]) => {
    encoding.writeString(out, topic);
    writeArray(out, encoding, partitions, (item) => {
      out.int32(item.partition);
      writeRest?.(item);
    });
    encoding.writeEnd(out);
  });
}

export function readPartitions<T>(input: ByteReader, encoding: Encoding, readRest: () => T): (T & TopicPartition)[] {
  return readArray(input, encoding, () => {
    const topic = encoding.readString(input);
    const partitions = readArray(input, encoding, () => {
      const answer = { topic, partition: input.int32(), ...readRest() };
      encoding.readEnd(input);
      return answer;
    });
    encoding.readEnd(input);
    return partitions;
  }).flat();
}
