import { setMaxListeners } from 'node:events';
import { getOrCreate } from '@millrace/base';
import { type Clock, LogError, missingTopic, sleep, type TopicPartition } from '@millrace/ports';
import type { KafkaConfig } from 'kafkajs';
import { Code, isRetriable, KafkaCodeError, NetworkError, toPortError } from '../errors';
import { metadataRequest, type TopicMetadata } from '../protocol/metadata';
import { Connections, type Lane } from './connections';
import type { Address, Broker } from './kafkajs-seam';

const RETRY_FOR_MS = 15_000;
const MAX_RETRY_DELAY_MS = 250;
/** News of a topic takes a moment to reach every broker. */
const MISSING_TOPIC_GRACE_MS = 5000;

export interface Coordinated {
  readonly type: 'group' | 'transaction';
  readonly key: string;
}

export interface RetryPolicy {
  readonly forMs?: number;
  /** Never send again a request that may have arrived. */
  readonly atMostOnce?: boolean;
}

/** Knows who leads and coordinates what, and retries a request until it reaches the right broker. */
export class Cluster {
  readonly connections: Connections;
  /** As of the last metadata. */
  brokers: readonly Address[] = [];
  private readonly controller = new AbortController();
  private readonly topics = new Map<string, Promise<TopicMetadata>>();
  private readonly coordinators = new Map<string, Promise<Address>>();
  private anyTurn = 0;

  constructor(
    config: KafkaConfig,
    private readonly clock: Clock,
  ) {
    this.connections = new Connections(config);
    setMaxListeners(0, this.controller.signal);
  }

  close(): void {
    this.controller.abort(new LogError('unavailable', 'The connection to Kafka is closed.'));
    this.connections.close();
  }

  /** `action` completes "Kafka refused to ...". */
  async retrying<T>(
    action: string,
    attempt: () => Promise<T>,
    { forMs = RETRY_FOR_MS, atMostOnce }: RetryPolicy = {},
  ): Promise<T> {
    const { clock } = this;
    const { signal } = this.controller;
    let firstFailureMs: number | undefined;
    let missingSinceMs: number | undefined;
    // CONCURRENT_TRANSACTIONS is normal just after a commit, so the first retries come within milliseconds.
    for (let delayMs = 1; ; delayMs = Math.min(1.5 * delayMs, MAX_RETRY_DELAY_MS)) {
      try {
        return await attempt();
      } catch (error) {
        signal.throwIfAborted();
        const waitedMs = clock.elapsedMs() - (firstFailureMs ??= clock.elapsedMs());
        if (!(error instanceof UnknownTopic)) missingSinceMs = undefined;
        else if (waitedMs - (missingSinceMs ??= waitedMs) >= MISSING_TOPIC_GRACE_MS) throw missingTopic(error.topic);
        const mayHaveArrived =
          error instanceof NetworkError
            ? error.wasSent
            : error instanceof KafkaCodeError && error.code === Code.RequestTimedOut;
        if (!isRetriable(error) || waitedMs >= forMs || (atMostOnce && mayHaveArrived))
          throw toPortError(error, action);
        await sleep(clock, delayMs, signal);
      }
    }
  }

  /** Stays with one broker while it answers, and otherwise tries the others and the bootstrap servers in turn. */
  async withAny<T>(request: (address: Address | undefined) => Promise<T>): Promise<T> {
    const turn = this.anyTurn;
    try {
      return await request([undefined, ...this.brokers][turn % (this.brokers.length + 1)]);
    } catch (error) {
      if (error instanceof NetworkError) this.anyTurn = turn + 1;
      throw error;
    }
  }

  /** With no topics, all of them. */
  async metadata(topics?: readonly string[]): Promise<TopicMetadata[]> {
    const answer = await this.withAny((address) => this.connections.send(address, 'control', metadataRequest(topics)));
    this.brokers = answer.brokers;
    return answer.topics;
  }

  /** One attempt. The leader is looked up again after any failure. */
  async withLeader<T>({ topic, partition }: TopicPartition, request: (leader: Address) => Promise<T>): Promise<T> {
    const lookup = getOrCreate(this.topics, topic, async () => (await this.metadata([topic]))[0]);
    try {
      const { errorCode, leaders } = await lookup;
      if (errorCode === Code.UnknownTopicOrPartition) throw new UnknownTopic(topic);
      const leader = leaders.at(partition);
      if (!leader) throw new KafkaCodeError(errorCode || Code.LeaderNotAvailable);
      return await request(leader);
    } catch (error) {
      if (this.topics.get(topic) === lookup) this.topics.delete(topic);
      throw error;
    }
  }

  /** One attempt. The coordinator is looked up again if it has moved or is away. */
  async withCoordinator<T>({ type, key }: Coordinated, request: (coordinator: Address) => Promise<T>): Promise<T> {
    const id = `${type}/${key}`;
    const find = (broker: Broker): Promise<{ coordinator: Address }> =>
      broker.findGroupCoordinator({ groupId: key, coordinatorType: type === 'group' ? 0 : 1 });
    const lookup = getOrCreate(this.coordinators, id, async () => {
      const { coordinator } = await this.withAny((address) => this.connections.use(address, 'control', find));
      return { host: coordinator.host, port: coordinator.port };
    });
    let coordinator: Address | undefined;
    try {
      return await request((coordinator = await lookup));
    } catch (error) {
      const isRight =
        coordinator &&
        error instanceof KafkaCodeError &&
        ![Code.CoordinatorNotAvailable, Code.NotCoordinator].includes(error.code);
      if (!isRight && this.coordinators.get(id) === lookup) this.coordinators.delete(id);
      throw error;
    }
  }

  /** For the requests that kafkajs encodes. */
  askCoordinator<T>(
    of: Coordinated,
    lane: Lane,
    action: string,
    request: (broker: Broker) => Promise<T>,
    policy?: RetryPolicy,
  ): Promise<T> {
    return this.retrying(
      action,
      () => this.withCoordinator(of, (address) => this.connections.use(address, lane, request)),
      policy,
    );
  }
}

class UnknownTopic extends KafkaCodeError {
  constructor(readonly topic: string) {
    super(Code.UnknownTopicOrPartition);
  }
}
