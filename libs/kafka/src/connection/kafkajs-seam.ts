// Everything that we take from kafkajs's private API, which is why its version is pinned. A contract test guards it.
// It opens sockets, logs in, and matches answers to requests. What is sent, and for how long we wait, is up to us.
import type { Socket } from 'node:net';
import { Kafka, type KafkaConfig, logLevel } from 'kafkajs';
import type { ApiVersions } from '../protocol/apis';

/** kafkajs allows 1 s, which a busy process can miss. */
export const CONNECTION_TIMEOUT_MS = 5000;
/** Far above a fetch, and below what the first bytes of TLS or HTTP look like when they are taken for a length. */
const MAX_ANSWER_BYTES = 256 * 2 ** 20;
const TLS_ALERT = 0x15;

export interface Address {
  readonly host: string;
  readonly port: number;
}

export const addressId = ({ host, port }: Address): string => `${host}:${port}`;

interface RawRequest {
  request: { apiKey: number; apiVersion: number; apiName: string; encode(): Promise<{ buf: Buffer; buffer: Buffer }> };
  response: { decode(payload: Buffer): Promise<object>; parse(decoded: object): Promise<object> };
  logResponseError: boolean;
}

export interface Connection {
  readonly socket?: Socket;
  readonly requestQueue: { readonly pending: unknown[]; scheduleCheckPendingRequests(): void; destroy(): void };
  /** Of the answer that is coming in. */
  readonly bytesNeeded: number;
  /** In milliseconds, or 0 if a login lasts for ever. */
  readonly sessionLifetime: { toNumber(): number };
  reauthenticationThreshold: number;
  connect(): Promise<unknown>;
  isConnected(): boolean;
  send(request: RawRequest): Promise<object>;
  processData(data: Buffer): void;
  rejectRequests(error: Error): void;
}

export interface Broker {
  /** We use only its first connection. */
  readonly connectionPool: Address & { readonly pool: readonly Connection[] };
  versions: ApiVersions | null;
  apiVersions(): Promise<ApiVersions>;
  /** Logs in, if there are SASL settings. */
  connect(): Promise<void>;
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
    // It logs to stdout, and logs as errors the answers that we expect and retry.
    logLevel: config.logCreator ? undefined : logLevel.NOTHING,
    ...config,
    connectionTimeout: config.connectionTimeout ?? CONNECTION_TIMEOUT_MS,
    // It has one timeout for all requests, which also runs while an answer is coming in or the process is paused.
    enforceRequestTimeout: false,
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

/** kafkajs believes any length: a short one throws in the socket's handler, and a long one is buffered. */
export function watchInput(connection: Connection, onData: () => void, onGarbage: (isTls: boolean) => void): void {
  const process = connection.processData.bind(connection);
  connection.processData = (data) => {
    onData();
    try {
      process(data);
      if (connection.bytesNeeded > MAX_ANSWER_BYTES) onGarbage(data[0] === TLS_ALERT);
    } catch {
      onGarbage(false);
    }
  };
}

/**
 * kafkajs logs in again 10 s before a login ends. If logins are shorter than that, it does so before every request,
 * and brokers refuse a second login within a second.
 */
export function paceLogins(connection: Connection): void {
  const lifetimeMs = connection.sessionLifetime.toNumber();
  connection.reauthenticationThreshold = Math.min(connection.reauthenticationThreshold, Math.floor(lifetimeMs / 4));
}

/** Resolves to the answer's bytes, which are kept from kafkajs's debug log. */
export async function exchange(
  connection: Connection,
  api: { apiKey: number; apiVersion: number; apiName: string },
  body: Buffer,
): Promise<Buffer> {
  let answer!: Buffer;
  await connection.send({
    request: { ...api, encode: async () => ({ buf: body, buffer: body }) },
    response: { decode: async (payload) => ((answer = payload), {}), parse: async (decoded) => decoded },
    logResponseError: false,
  });
  return answer;
}

/** Closes at once, where kafkajs would wait for the requests in flight. */
export function destroy(connection: Connection, reason: Error): void {
  connection.rejectRequests(reason);
  connection.requestQueue.destroy();
  // With an error, so that an attempt to connect ends too.
  connection.socket?.destroy(reason);
}
