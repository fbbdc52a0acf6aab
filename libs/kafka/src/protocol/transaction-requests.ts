// The requests for transactions and offsets that kafkajs lacks, or has only in versions that cannot fence.
import type { ByteReader } from '@millrace/base';
import type { Member, PartitionOffset, TopicPartition } from '@millrace/ports';
import type { ProducerIdentity } from '../connection/kafkajs-seam';
import { checkCode, Code } from '../errors';
import {
  classic,
  compact,
  type Encoding,
  readArray,
  readPartitions,
  type Request,
  writeArray,
  writePartitions,
} from './wire';

/** One partition's failure shows as OPERATION_NOT_ATTEMPTED on the others, which must not hide it. */
function checkPartitionCodes(input: ByteReader, encoding: Encoding): void {
  const codes = readPartitions(input, encoding, () => ({ code: input.int16() })).map(({ code }) => code);
  checkCode(codes.find((code) => code !== 0 && code !== Code.OperationNotAttempted) ?? Math.max(0, ...codes));
}

export function addPartitionsRequest(producer: ProducerIdentity, partitions: readonly TopicPartition[]): Request<void> {
  return {
    apiKey: 24,
    apiVersion: 1,
    apiName: 'AddPartitionsToTxn',
    write(out) {
      classic.writeString(out, producer.transactionalId);
      out.int64(Number(producer.producerId)).int16(producer.producerEpoch);
      writePartitions(out, classic, partitions);
    },
    read(input, throttle) {
      throttle(input.int32());
      checkPartitionCodes(input, classic);
    },
  };
}

/** From version 3, the coordinator checks the member and its generation. */
export function txnOffsetCommitRequest(
  producer: ProducerIdentity,
  groupId: string,
  member: Member,
  offsets: readonly PartitionOffset[],
): Request<void> {
  return {
    apiKey: 28,
    apiVersion: 3,
    apiName: 'TxnOffsetCommit',
    write(out) {
      compact.writeEnd(out); // of the header
      compact.writeString(out, producer.transactionalId);
      compact.writeString(out, groupId);
      out.int64(Number(producer.producerId)).int16(producer.producerEpoch).int32(member.generation);
      compact.writeString(out, member.memberId);
      compact.writeString(out, undefined); // instance id
      writePartitions(out, compact, offsets, ({ offset }) => {
        out.int64(offset).int32(-1); // leader epoch
        compact.writeString(out, ''); // metadata
        compact.writeEnd(out);
      });
      compact.writeEnd(out);
    },
    read(input, throttle) {
      compact.readEnd(input);
      throttle(input.int32());
      checkPartitionCodes(input, compact);
    },
  };
}

export function stableOffsetsRequest(
  groupId: string,
  partitions: readonly TopicPartition[],
): Request<PartitionOffset[]> {
  return {
    apiKey: 9,
    apiVersion: 7,
    apiName: 'OffsetFetch',
    write(out) {
      compact.writeEnd(out);
      compact.writeString(out, groupId);
      writePartitions(out, compact, partitions);
      out.uint8(1); // require stable
      compact.writeEnd(out);
    },
    read(input, throttle) {
      compact.readEnd(input);
      throttle(input.int32());
      const offsets = readPartitions(input, compact, () => {
        const [offset, , , code] = [input.int64(), input.int32(), compact.readString(input), input.int16()];
        checkCode(code);
        return { offset };
      });
      checkCode(input.int16());
      return offsets;
    },
  };
}

/** The ids with an open transaction, among those that one broker coordinates. */
export const openTransactionsRequest: Request<string[]> = {
  apiKey: 66,
  apiVersion: 0,
  apiName: 'ListTransactions',
  write(out) {
    compact.writeEnd(out);
    writeArray(out, compact, ['Ongoing'], (state) => compact.writeString(out, state));
    compact.writeCount(out, 0); // any producer
    compact.writeEnd(out);
  },
  read(input, throttle) {
    compact.readEnd(input);
    throttle(input.int32());
    checkCode(input.int16());
    readArray(input, compact, () => compact.readString(input)); // states that it does not know
    return readArray(input, compact, () => {
      const [transactionalId] = [compact.readString(input), input.int64(), compact.readString(input)];
      compact.readEnd(input);
      return transactionalId;
    });
  },
};
