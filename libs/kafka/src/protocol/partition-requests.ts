// Requests to a partition's leader.
import type { PartitionOffset, TopicPartition } from '@millrace/ports';
import { checkCode } from '../errors';
import type { AbortedTransaction } from '../records/committed-blocks';
import { classic, readArray, readPartitions, type Request, writePartitions } from './wire';

const READ_COMMITTED = 1;
const NO_REPLICA = -1;
const BROKER_TIMEOUT_MS = 15_000;
const MAX_FETCH_BYTES = 32 * 2 ** 20;

export interface PartitionAnswer extends TopicPartition {
  readonly errorCode: number;
}

export interface FetchAnswer extends PartitionAnswer {
  readonly highWatermark: number;
  readonly stableOffset: number;
  readonly aborted: AbortedTransaction[];
  readonly batches: Buffer;
}

export function fetchRequest(
  wanted: readonly (PartitionOffset & { maxBytes: number })[],
  maxWaitMs: number,
): Request<FetchAnswer[]> {
  return {
    apiKey: 1,
    apiVersion: 11,
    apiName: 'Fetch',
    write(out) {
      out.int32(NO_REPLICA).int32(maxWaitMs).int32(1).int32(MAX_FETCH_BYTES).uint8(READ_COMMITTED);
      out.int32(0).int32(-1); // no fetch session
      writePartitions(out, classic, wanted, ({ offset, maxBytes }) =>
        out.int32(-1).int64(offset).int64(-1).int32(maxBytes),
      );
      out.int32(0).int16(0); // no forgotten topics, no rack
    },
    read(input, throttle) {
      throttle(input.int32());
      checkCode(input.int16());
      input.int32(); // session
      return readPartitions(input, classic, () => {
        const [errorCode, highWatermark, stableOffset] = [input.int16(), input.int64(), input.int64(), input.int64()];
        const aborted = readArray(input, classic, () => ({ producerId: input.int64(), firstOffset: input.int64() }));
        input.int32(); // preferred read replica
        return { errorCode, highWatermark, stableOffset, aborted, batches: input.bytes(Math.max(0, input.int32())) };
      });
    },
  };
}

export interface ProduceAnswer extends PartitionAnswer {
  readonly baseOffset: number;
}

/** Each batch is given in parts, to spare a copy. */
export function produceRequest(
  transactionalId: string | undefined,
  batches: readonly (TopicPartition & { parts: readonly Buffer[] })[],
): Request<ProduceAnswer[]> {
  const sizeOf = (parts: readonly Buffer[]): number => parts.reduce((sum, part) => sum + part.length, 0);
  return {
    apiKey: 0,
    apiVersion: 7,
    apiName: 'Produce',
    write(out) {
      out.reserve(batches.reduce((sum, { topic, parts }) => sum + topic.length + 16 + sizeOf(parts), 1024));
      classic.writeString(out, transactionalId);
      out.int16(-1).int32(BROKER_TIMEOUT_MS); // wait for all replicas
      writePartitions(out, classic, batches, ({ parts }) => {
        out.int32(sizeOf(parts));
        for (const part of parts) out.bytes(part);
      });
    },
    read(input, throttle) {
      const answers = readPartitions(input, classic, () => {
        const [errorCode, baseOffset] = [input.int16(), input.int64(), input.int64(), input.int64()];
        return { errorCode, baseOffset };
      });
      throttle(input.int32());
      return answers;
    },
  };
}

export function listOffsetsRequest(place: TopicPartition, which: 'start' | 'stable' | 'end'): Request<number> {
  return {
    apiKey: 2,
    // From version 5, a new leader says so while its high watermark may still be behind.
    apiVersion: 5,
    apiName: 'ListOffsets',
    write(out) {
      out.int32(NO_REPLICA).uint8(which === 'stable' ? READ_COMMITTED : 0);
      writePartitions(out, classic, [place], () => out.int32(-1).int64(which === 'start' ? -2 : -1));
    },
    read(input, throttle) {
      throttle(input.int32());
      const [{ offset }] = readPartitions(input, classic, () => {
        checkCode(input.int16());
        const [, offset] = [input.int64(), input.int64(), input.int32()];
        return { offset };
      });
      return offset;
    },
  };
}

export function deleteRecordsRequest(position: PartitionOffset): Request<void> {
  return {
    apiKey: 21,
    apiVersion: 1,
    apiName: 'DeleteRecords',
    write(out) {
      writePartitions(out, classic, [position], () => out.int64(position.offset));
      out.int32(BROKER_TIMEOUT_MS);
    },
    read(input, throttle) {
      throttle(input.int32());
      readPartitions(input, classic, () => {
        input.int64(); // the new start
        checkCode(input.int16());
        return {};
      });
    },
  };
}
