// Version 0 of the subscriptions and assignments of protocol type "consumer", which Kafka's own tools can read.
import { ByteReader, ByteWriter } from '@millrace/base';
import type { JoinRequest, MemberAssignment } from '@millrace/ports';
import { classic, readArray, readBytes, readPartitions, writeArray, writeBytes, writePartitions } from './wire';

export function encodeSubscription({ topics, userData }: JoinRequest): Buffer {
  const out = new ByteWriter().int16(0);
  writeArray(out, classic, topics, (topic) => classic.writeString(out, topic));
  return writeBytes(out, userData).take();
}

export function userDataOfSubscription(bytes: Buffer): Buffer {
  const input = new ByteReader(bytes, 2);
  readArray(input, classic, () => classic.readString(input));
  return readBytes(input);
}

export function encodeAssignment({ partitions, userData }: MemberAssignment): Buffer {
  const out = new ByteWriter().int16(0);
  writePartitions(out, classic, partitions);
  return writeBytes(out, userData).take();
}

export function userDataOfAssignment(bytes: Buffer): Buffer {
  const input = new ByteReader(bytes, 2);
  readPartitions(input, classic, () => ({}));
  return readBytes(input);
}
