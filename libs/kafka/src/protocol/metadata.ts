import type { Address } from '../connection/kafkajs-seam';
import { classic, readArray, type Request, writeArray } from './wire';

export interface TopicMetadata {
  readonly topic: string;
  readonly errorCode: number;
  /** By partition. */
  readonly leaders: readonly (Address | undefined)[];
}

/** Our own, because kafkajs fails the whole answer for one missing topic or one partition with no leader. */
export function metadataRequest(topics?: readonly string[]): Request<{ brokers: Address[]; topics: TopicMetadata[] }> {
  return {
    apiKey: 3,
    apiVersion: 6,
    apiName: 'Metadata',
    write(out) {
      if (topics) writeArray(out, classic, topics, (topic) => classic.writeString(out, topic));
      else out.int32(-1);
      out.uint8(0); // never create a topic
    },
    read(input, throttle) {
      throttle(input.int32());
      const brokers = new Map(
        readArray(input, classic, () => {
          const [nodeId, host, port] = [input.int32(), classic.readString(input), input.int32()];
          classic.readString(input); // rack
          return [nodeId, { host, port }] as const;
        }),
      );
      classic.readString(input); // cluster id
      input.int32(); // controller
      const readTopic = (): TopicMetadata => {
        const [errorCode, topic] = [input.int16(), classic.readString(input), input.uint8()];
        const partitions = readArray(input, classic, () => {
          const [, partition, leader] = [input.int16(), input.int32(), input.int32()];
          for (let list = 0; list < 3; list++) input.skip(4 * input.int32()); // replicas: all, in sync, offline
          return { partition, leader: brokers.get(leader) };
        });
        return {
          topic,
          errorCode,
          leaders: partitions.sort((a, b) => a.partition - b.partition).map(({ leader }) => leader),
        };
      };
      return { brokers: [...brokers.values()], topics: readArray(input, classic, readTopic) };
    },
  };
}
