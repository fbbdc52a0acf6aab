// Everything that we take from kafkajs's private API, which is why its version is pinned. A contract test guards it.
import type { Socket } from 'node:net';
import { Kafka, type KafkaConfig, logLevel } from 'kafkajs';

export interface Address {
  readonly host: string;
  readonly port: number;
}

export interface RawRequest<T> {
  request: { apiKey: number; apiVersion: number; apiName: string; encode(): Promise<{ buf: Buffer; buffer: Buffer }> };
  response: { decode(payload: Buffer): Promise<T>; parse(decoded: T): Promise<T> };
  logResponseError: boolean;
}

interface Connection {
  readonly socket?: Socket;
  readonly requestQueue: { readonly pending: unknown[]; scheduleCheckPendingRequests(): void; destroy(): void };
  isConnected(): boolean;
  send<T>(request: RawRequest<T>): Promise<T>;
  rejectRequests(error: Error): void;
}

export interface ProducerIdentity {
  readonly transactionalId: string;
  readonly producerId: string;
  readonly producerEpoch: number;
}

/** The requests that kafkajs encodes for us. Each throws an error with Kafka's `code`. */
export interface Broker {
  readonly connectionPool: Address & { readonly pool: readonly Connection[] };
  readonly versions: Record<number, { minVersion: number; maxVersion: number } | undefined>;
  connect(): Promise<void>;
  findGroupCoordinator(request: { groupId: string; coordinatorType: number }): Promise<{ coordinator: Address }>;
  createTopics(request: { topics: object[]; timeout: number }): Promise<unknown>;
  describeConfigs(request: {
    resources: { type: number; name: string }[];
  }): Promise<{ resources: { configEntries: { configName: string; configValue: string }[] }[] }>;
  initProducerId(request: {
    transactionalId: string;
    transactionTimeout: number;
  }): Promise<Omit<ProducerIdentity, 'transactionalId'>>;
  addOffsetsToTxn(request: ProducerIdentity & { groupId: string }): Promise<unknown>;
  endTxn(request: ProducerIdentity & { transactionResult: boolean }): Promise<unknown>;
  joinGroup(request: {
    groupId: string;
    memberId: string;
    sessionTimeout: number;
    rebalanceTimeout: number;
    groupProtocols: { name: string; metadata: Buffer }[];
  }): Promise<{
    generationId: number;
    leaderId: string;
    memberId: string;
    members: { memberId: string; memberMetadata: Buffer }[];
  }>;
  syncGroup(request: {
    groupId: string;
    generationId: number;
    memberId: string;
    groupAssignment: { memberId: string; memberAssignment: Buffer }[];
  }): Promise<{ memberAssignment: Buffer }>;
  heartbeat(request: { groupId: string; groupGenerationId: number; memberId: string }): Promise<unknown>;
  leaveGroup(request: { groupId: string; memberId: string }): Promise<unknown>;
}

interface Cluster {
  readonly rootLogger: unknown;
  readonly connectionPoolBuilder: { build(address?: Address): Promise<Broker['connectionPool']> };
  readonly brokerPool: { createBroker(options: { connectionPool: unknown; logger: unknown }): Broker };
}

/** Makes unconnected brokers with the user's TLS and SASL settings. With no address, for each bootstrap server in turn. */
export function brokerFactory(config: KafkaConfig): (address?: Address) => Promise<Broker> {
  const kafka = new Kafka({
    clientId: 'millrace',
    // kafkajs allows 1 s, which a busy process can miss.
    connectionTimeout: 5000,
    // It logs to stdout, and logs as errors the answers that we expect and retry.
    logLevel: config.logCreator ? undefined : logLevel.NOTHING,
    ...config,
  });
  let cluster!: Cluster;
  // The consumer is never run. Making one is how kafkajs hands out a Cluster.
  kafka.consumer({
    groupId: 'unused',
    partitionAssigners: [
      (parts) => {
        cluster = parts.cluster as unknown as Cluster;
        return undefined as never;
      },
    ],
  });
  return async (address) => {
    const connectionPool = await cluster.connectionPoolBuilder.build(address);
    connectionPool.pool.forEach(stopIdleTimer);
    return cluster.brokerPool.createBroker({ connectionPool, logger: cluster.rootLogger });
  };
}

/** After its first response, a connection would re-arm a 1 ms timer for ever. Only our own instances are changed. */
function stopIdleTimer({ requestQueue }: Connection): void {
  const schedule = requestQueue.scheduleCheckPendingRequests.bind(requestQueue);
  requestQueue.scheduleCheckPendingRequests = () => {
    if (requestQueue.pending.length > 0) schedule();
  };
}

/** We give each kind of traffic a broker object of its own, and use only its first connection. */
export const connectionOf = (broker: Broker): Connection => broker.connectionPool.pool[0];

/** Closes at once, where kafkajs would wait for the requests in flight. */
export function destroy(broker: Broker, reason: Error): void {
  const connection = connectionOf(broker);
  connection.rejectRequests(reason);
  connection.requestQueue.destroy();
  // With an error, so that an attempt to connect ends too.
  connection.socket?.destroy(reason);
}
