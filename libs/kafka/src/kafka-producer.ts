import { Coalescer, getOrCreate } from '@millrace/base';
import {
  type Member,
  partitionId,
  type PartitionOffset,
  type Producer,
  type RecordBlock,
  type TopicPartition,
} from '@millrace/ports';
import type { Cluster, Coordinated } from './connection/cluster';
import { addressId } from './connection/connections';
import type { Address, ProducerIdentity } from './connection/kafkajs-seam';
import { checkCode, Code } from './errors';
import { type ProduceAnswer, produceRequest } from './protocol/partition-requests';
import { addPartitionsRequest, txnOffsetCommitRequest } from './protocol/transaction-requests';
import { batchHeader } from './records/record-batch';

const SEQUENCE_LIMIT = 2 ** 31;

interface Batch extends TopicPartition {
  readonly parts: readonly Buffer[];
  answer?: ProduceAnswer;
}

/** A partition has one batch in flight, and a retry sends the same bytes, so the broker can drop a repeat. */
export class KafkaProducer implements Producer {
  private readonly coordinator: Coordinated;
  private readonly sequences = new Map<string, number>();
  private readonly requests = new Map<string, Coalescer<Batch>>();

  static async init(cluster: Cluster, transactionalId: string, timeoutMs: number): Promise<KafkaProducer> {
    const { producerId, producerEpoch } = await cluster.askCoordinator(
      { type: 'transaction', key: transactionalId },
      'control',
      `start transactions as "${transactionalId}"`,
      (broker) => broker.initProducerId({ transactionalId, transactionTimeout: timeoutMs }),
    );
    return new KafkaProducer(cluster, { transactionalId, producerId, producerEpoch });
  }

  private constructor(
    private readonly cluster: Cluster,
    private readonly identity: ProducerIdentity,
  ) {
    this.coordinator = { type: 'transaction', key: identity.transactionalId };
  }

  addPartitions(partitions: readonly TopicPartition[]): Promise<void> {
    const { cluster } = this;
    const topics = [...new Set(partitions.map(({ topic }) => `"${topic}"`))].join(', ');
    const request = addPartitionsRequest(this.identity, partitions);
    return cluster.retrying(`write to ${topics}`, () =>
      cluster.withCoordinator(this.coordinator, (address) => cluster.connections.send(address, 'control', request)),
    );
  }

  async produce(place: TopicPartition, block: RecordBlock): Promise<number> {
    const { cluster, identity } = this;
    const firstSequence = this.sequences.get(partitionId(place)) ?? 0;
    const header = batchHeader(block, {
      producerId: Number(identity.producerId),
      producerEpoch: identity.producerEpoch,
      firstSequence,
    });
    const offset = await cluster.retrying(`write to topic "${place.topic}", partition ${place.partition}`, () =>
      cluster.withLeader(place, (leader) => this.send(leader, { ...place, parts: [header, block.bytes] })),
    );
    this.sequences.set(partitionId(place), (firstSequence + block.count) % SEQUENCE_LIMIT);
    return offset;
  }

  async addGroup(groupId: string): Promise<void> {
    await this.cluster.askCoordinator(this.coordinator, 'control', `commit offsets of group "${groupId}"`, (broker) =>
      broker.addOffsetsToTxn({ ...this.identity, groupId }),
    );
  }

  commitOffsets(groupId: string, member: Member, offsets: readonly PartitionOffset[]): Promise<void> {
    const { cluster } = this;
    const request = txnOffsetCommitRequest(this.identity, groupId, member, offsets);
    return cluster.retrying(`commit offsets of group "${groupId}"`, () =>
      cluster.withCoordinator({ type: 'group', key: groupId }, (address) =>
        cluster.connections.send(address, 'control', request),
      ),
    );
  }

  /** These request versions keep one epoch across transactions, so a stray copy of this could commit the next one. */
  async commit(): Promise<void> {
    await this.cluster.askCoordinator(
      this.coordinator,
      'control',
      'commit a transaction',
      (broker) => broker.endTxn({ ...this.identity, transactionResult: true }),
      { atMostOnce: true },
    );
  }

  private async send(leader: Address, batch: Batch): Promise<number> {
    const sendAll = async (batches: Batch[]): Promise<void> => {
      const request = produceRequest(this.identity.transactionalId, batches);
      const answers = new Map(
        (await this.cluster.connections.send(leader, 'produce', request)).map((each) => [partitionId(each), each]),
      );
      for (const each of batches) each.answer = answers.get(partitionId(each));
    };
    await getOrCreate(this.requests, addressId(leader), () => new Coalescer(sendAll)).add(batch);
    checkCode(batch.answer?.errorCode ?? Code.NetworkException);
    return batch.answer!.baseOffset;
  }
}
