// Requests that any broker answers, about who leads and coordinates what.
import type { Address } from '../connection/kafkajs-seam';
import { BadAnswer } from '../errors';
import { classic, compact, readArray, readOutcome, type Request, writeArray } from './wire';

const TOPIC_ID_BYTES = 16;

export interface PartitionMetadata {
  readonly leader: Address | undefined;
  readonly leaderEpoch: number;
}

export interface TopicMetadata {
  readonly topic: string;
  readonly errorCode: number;
  /** A topic that is deleted and made again gets another. Empty if the broker has none for it. */
  readonly id: string;
  /** By partition. */
  readonly partitions: readonly PartitionMetadata[];
}

/** With no topics, all of them. */
export function metadataRequest(topics?: readonly string[]): Request<{ brokers: Address[]; topics: TopicMetadata[] }> {
  return {
    api: 'Metadata',
    write(out) {
      compact.writeEnd(out); // of the header
      if (!topics) compact.writeCount(out, -1);
      else {
        writeArray(out, compact, topics, (topic) => {
          compact.writeString(out.bytes(Buffer.alloc(TOPIC_ID_BYTES)), topic);
          compact.writeEnd(out);
        });
      }
      out.uint8(0).uint8(0).uint8(0); // never create a topic, and list no rights
      compact.writeEnd(out);
    },
    read(input, throttle) {
      compact.readEnd(input);
      throttle(input.int32());
      const brokers = new Map(
        readArray(input, compact, () => {
          const [nodeId, host, port] = [input.int32(), compact.readString(input), input.int32()];
          compact.readString(input); // rack
          compact.readEnd(input);
          return [nodeId, { host, port }] as const;
        }),
      );
      // Such a broker is still starting, and knows of no topic either.
      if (brokers.size === 0) throw new BadAnswer('the broker does not know its cluster yet');
      compact.readString(input); // cluster id
      input.int32(); // controller

      const readPartition = (): PartitionMetadata & { index: number } => {
        const [, index, leaderId, leaderEpoch] = [input.int16(), input.int32(), input.int32(), input.int32()];
        // Replicas: all, in sync, offline.
        for (let list = 0; list < 3; list++) input.skip(4 * Math.max(0, compact.readCount(input)));
        compact.readEnd(input);
        return { index, leader: brokers.get(leaderId), leaderEpoch };
      };
      const described = readArray(input, compact, (): TopicMetadata => {
        const [errorCode, topic, id] = [input.int16(), compact.readString(input), input.bytes(TOPIC_ID_BYTES)];
        input.uint8(); // is internal
        const partitions = readArray(input, compact, readPartition).sort((a, b) => a.index - b.index);
        input.int32(); // rights
        compact.readEnd(input);
        if (errorCode === 0 && (partitions.length === 0 || partitions.some(({ index }, at) => index !== at)))
          throw new BadAnswer(`the answer leaves out partitions of topic "${topic}"`);
        return { topic, errorCode, id: id.some(Boolean) ? id.toString('base64url') : '', partitions };
      });
      const answerFor = (name: string): TopicMetadata => {
        const answer = described.find(({ topic }) => topic === name);
        if (!answer) throw new BadAnswer(`the answer leaves out topic "${name}"`);
        return answer;
      };
      return { brokers: [...brokers.values()], topics: topics?.map(answerFor) ?? described };
    },
  };
}

export interface Coordinated {
  readonly type: 'group' | 'transaction';
  readonly key: string;
}

export function findCoordinatorRequest({ type, key }: Coordinated): Request<Address> {
  return {
    api: 'FindCoordinator',
    write(out) {
      classic.writeString(out, key);
      out.uint8(type === 'group' ? 0 : 1);
    },
    read(input, throttle) {
      readOutcome(input, throttle);
      const [, , host, port] = [classic.readString(input), input.int32(), classic.readString(input), input.int32()];
      if (host === '') throw new BadAnswer('the answer names no coordinator');
      return { host, port };
    },
  };
}
