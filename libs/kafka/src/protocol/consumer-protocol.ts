// Version 0 of the subscriptions and assignments of protocol type "consumer", which Kafka's own tools can read.
import { ByteReader, ByteWriter } from '@millrace/base';
import type { JoinRequest, MemberAssignment } from '@millrace/ports';
import { classic, readArray, readPartitions, writeArray, writePartitions } from './wire';

export function encodeSubscription({ topics, userData }: JoinRequest): Buffer {
  const out = new ByteWriter().int16(0);
  writeArray(out, classic, topics, (topic) => classic.writeString(out, topic));
  return out.int32(userData.length).bytes(userData).take();
}

export function userDataOfSubscription(bytes: Buffer): Buffer {
  const input = new ByteReader(bytes, 2);
  readArray(input, classic, () => classic.readString(input));
  return input.bytes(input.int32());
}

export function encodeAssignment({ partitions, userData }: MemberAssignment): Buffer {
  const out = new ByteWriter().int16(0);
  writePartitions(out, classic, partitions);
  return out.int32(userData.length).bytes(userData).take();
}

export function userDataOfAssignment(bytes: Buffer): Buffer {
  const input = new ByteReader(bytes, 2);
  readPartitions(input, classic, () => ({}));
  return input.bytes(input.int32());
}
