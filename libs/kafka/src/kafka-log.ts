import { getOrCreate, messageOf, MillraceError } from '@millrace/base';
import {
  type Clock,
  type Group,
  isLogError,
  type Log,
  type PartitionOffset,
  type Producer,
  type ReadResult,
  type RecordBlock,
  type TopicPartition,
  type TopicSpec,
} from '@millrace/ports';
import { ConfigResourceTypes, type KafkaConfig } from 'kafkajs';
import { Cluster } from './connection/cluster';
import { addressId, type Lane } from './connection/connections';
import type { Address, Broker } from './connection/kafkajs-seam';
import { checkCode, Code, KafkaCodeError } from './errors';
import { Fetcher } from './fetcher';
import { KafkaGroup } from './kafka-group';
import { KafkaProducer } from './kafka-producer';
import { deleteRecordsRequest, listOffsetsRequest, produceRequest } from './protocol/partition-requests';
import { openTransactionsRequest } from './protocol/transaction-requests';
import type { Request } from './protocol/wire';
import { batchHeader } from './records/record-batch';

const CONNECT_FOR_MS = 5000;
const CREATE_TIMEOUT_MS = 15_000;

const hasCode = (error: unknown, code: Code): boolean => error instanceof KafkaCodeError && error.code === code;

/** The log port on a real Kafka cluster. */
export class KafkaLog implements Log {
  private readonly cluster: Cluster;
  private readonly fetchers = new Map<string, Fetcher>();

  constructor(config: KafkaConfig, clock: Clock) {
    this.cluster = new Cluster(config, clock);
  }

  async connect(): Promise<void> {
    const { cluster } = this;
    const reach = async (find: () => Promise<Broker>, remedy: string): Promise<Broker> => {
      try {
        return await cluster.retrying('answer', find, { forMs: CONNECT_FOR_MS });
      } catch (error) {
        if (!isLogError(error)) throw error;
        throw new MillraceError('UNREACHABLE', `Cannot reach Kafka at ${messageOf(error.cause)}. ${remedy}`, {
          cause: error,
        });
      }
    };
    const connectTo = (address: Address | undefined): Promise<Broker> =>
      cluster.connections.use(address, 'control', async (broker) => broker);
    const broker = await reach(
      () => connectTo(undefined),
      'Start it, or correct the brokers, ssl and sasl of the kafka option (or KAFKA_BROKERS).',
    );
    if (!broker.versions[openTransactionsRequest.apiKey]) {
      throw new MillraceError(
        'INCOMPATIBLE',
        `The broker at ${addressId(broker.connectionPool)} is too old. Millrace needs Kafka 3.0 or later.`,
      );
    }
    await cluster.retrying('describe the cluster', () => cluster.metadata([]));
    await reach(
      () =>
        Promise.any(cluster.brokers.map(connectTo)).catch((error: AggregateError) =>
          Promise.reject(error.errors[0] ?? new KafkaCodeError(Code.BrokerNotAvailable)),
        ),
      'That is the address which the cluster gives for itself, so correct its advertised.listeners.',
    );
  }

  async close(): Promise<void> {
    this.cluster.close();
  }

  async listTopics(): Promise<string[]> {
    return (await this.cluster.retrying('list topics', () => this.cluster.metadata())).map(({ topic }) => topic);
  }

  async partitionCounts(topics: readonly string[]): Promise<Map<string, number>> {
    const countOf = (topic: string): Promise<[string, number][]> =>
      this.cluster.retrying(`describe topic "${topic}"`, async () => {
        const [{ errorCode, leaders }] = await this.cluster.metadata([topic]);
        if (errorCode === Code.UnknownTopicOrPartition) return [];
        checkCode(errorCode);
        return [[topic, leaders.length]];
      });
    return new Map((await Promise.all(topics.map(countOf))).flat());
  }

  async createTopic({ topic, partitions, config }: TopicSpec): Promise<void> {
    const configEntries = Object.entries(config).map(([name, value]) => ({ name, value }));
    const topics = [{ topic, numPartitions: partitions, replicationFactor: -1, configEntries }];
    await this.cluster.retrying(`create topic "${topic}"`, () =>
      this.askAny((broker) => broker.createTopics({ topics, timeout: CREATE_TIMEOUT_MS })).catch((error: unknown) => {
        if (!hasCode(error, Code.TopicAlreadyExists)) throw error;
      }),
    );
    await this.offset({ topic, partition: 0 }, 'start'); // Waits for a leader.
  }

  topicConfig(topic: string): Promise<Record<string, string>> {
    return this.cluster.retrying(`describe topic "${topic}"`, async () => {
      try {
        const { resources } = await this.askAny((broker) =>
          broker.describeConfigs({ resources: [{ type: ConfigResourceTypes.TOPIC, name: topic }] }),
        );
        return Object.fromEntries(
          resources[0].configEntries.map(({ configName, configValue }) => [configName, configValue]),
        );
      } catch (error) {
        if (hasCode(error, Code.TopicAuthorizationFailed)) return {};
        throw error;
      }
    });
  }

  offset(place: TopicPartition, which: 'start' | 'stable' | 'end'): Promise<number> {
    return this.askLeader(place, 'tell the offsets of', 'control', listOffsetsRequest(place, which));
  }

  read(from: PartitionOffset, maxBytes: number): Promise<ReadResult> {
    const { cluster } = this;
    const fetcherFor = (leader: Address): Fetcher =>
      getOrCreate(this.fetchers, addressId(leader), () => new Fetcher(cluster.connections, leader));
    return cluster.retrying(`read ${describe(from)}`, () =>
      cluster.withLeader(from, (leader) => fetcherFor(leader).read(from, maxBytes)),
    );
  }

  async append(place: TopicPartition, block: RecordBlock): Promise<void> {
    const request = produceRequest(undefined, [{ ...place, parts: [batchHeader(block), block.bytes] }]);
    await this.askLeader(place, 'write to', 'produce', {
      ...request,
      read: (...args) => checkCode(request.read(...args)[0].errorCode),
    });
  }

  deleteRecordsBefore(position: PartitionOffset): Promise<void> {
    return this.askLeader(position, 'delete records of', 'admin', deleteRecordsRequest(position));
  }

  initProducer(transactionalId: string, timeoutMs: number): Promise<Producer> {
    return KafkaProducer.init(this.cluster, transactionalId, timeoutMs);
  }

  async openTransactions(prefix: string): Promise<string[]> {
    const { cluster } = this;
    return cluster.retrying('list transactions', async () => {
      await cluster.metadata([]);
      const lists = await Promise.all(
        cluster.brokers.map((broker) => cluster.connections.send(broker, 'admin', openTransactionsRequest)),
      );
      return lists.flat().filter((id) => id.startsWith(prefix));
    });
  }

  group(groupId: string): Group {
    return new KafkaGroup(this.cluster, groupId);
  }

  private askAny<T>(request: (broker: Broker) => Promise<T>): Promise<T> {
    return this.cluster.withAny((address) => this.cluster.connections.use(address, 'admin', request));
  }

  private askLeader<T>(place: TopicPartition, action: string, lane: Lane, request: Request<T>): Promise<T> {
    const { cluster } = this;
    return cluster.retrying(`${action} ${describe(place)}`, () =>
      cluster.withLeader(place, (leader) => cluster.connections.send(leader, lane, request)),
    );
  }
}

const describe = ({ topic, partition }: TopicPartition): string => `topic "${topic}", partition ${partition}`;
