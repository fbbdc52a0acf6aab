// Everything that we take from kafkajs's private API, which is why its version is pinned. A contract test guards it.
// It opens sockets, logs in, and matches answers to requests. What is sent, and for how long we wait, is up to us.
import { connect, type Socket } from 'node:net';
import { ByteWriter } from '@millrace/base';
import { Kafka, type KafkaConfig, logLevel } from 'kafkajs';
import type { ApiVersions } from '../protocol/apis';
import { classic } from '../protocol/wire';
import { AnswerAssembler } from './answer-assembler';

/** kafkajs allows 1 s, which a busy process can miss. */
export const CONNECTION_TIMEOUT_MS = 5000;
const KEEP_ALIVE_MS = 60_000;
const TLS_ALERT = 0x15;

export interface Address {
  readonly host: string;
  readonly port: number;
}

export const addressId = ({ host, port }: Address): string => `${host}:${port}`;

interface Api {
  readonly apiKey: number;
  readonly apiVersion: number;
  readonly apiName: string;
}

interface QueuedRequest {
  entry: Api & { correlationId: number; resolve(answer: { payload: Buffer }): void; reject(error: Error): void };
  expectResponse: true;
  sendRequest(): void;
}

export interface Connection {
  readonly socket?: Socket;
  readonly clientId: string;
  readonly requestQueue: {
    readonly pending: unknown[];
    push(request: QueuedRequest): void;
    scheduleCheckPendingRequests(): void;
    destroy(): void;
  };
  socketFactory: (options: Address & { onConnect(): void }) => Socket;
  /** What it has of an answer. It copies them into one, unless there is only one. */
  chunks: Buffer[];
  /** In milliseconds, or 0 if a login lasts for ever. */
  readonly sessionLifetime: { toNumber(): number };
  reauthenticationThreshold: number;
  connect(): Promise<unknown>;
  isConnected(): boolean;
  isAuthenticated(): boolean;
  authenticate(): Promise<void>;
  failIfNotConnected(): void;
  nextCorrelationId(): number;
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

/**
 * Gives kafkajs whole answers only. It would copy each, and believes any length: a short one throws in the socket's
 * handler, and a long one is buffered. With `isPlainTcp`, we open the socket too, so that it reads straight into them.
 */
export function watchInput(
  connection: Connection,
  isPlainTcp: boolean,
  onData: () => void,
  onGarbage: (isTls: boolean) => void,
): void {
  const process = connection.processData.bind(connection);
  const answers = new AnswerAssembler((answer) => {
    connection.chunks = [];
    process(answer);
  });
  connection.processData = (data) => {
    onData();
    try {
      answers.add(data);
    } catch {
      onGarbage(data[0] === TLS_ALERT);
    }
  };
  if (!isPlainTcp) return;
  const onread = {
    buffer: () => answers.room(),
    callback: (length: number, room: Uint8Array) => (
      connection.processData((room as Buffer).subarray(0, length)),
      true
    ),
  };
  connection.socketFactory = ({ host, port, onConnect }) =>
    connect({ host, port, onread }, onConnect).setKeepAlive(true, KEEP_ALIVE_MS).setNoDelay();
}

/**
 * kafkajs logs in again 10 s before a login ends. If logins are shorter than that, it does so before every request,
 * and brokers refuse a second login within a second.
 */
export function paceLogins(connection: Connection): void {
  const lifetimeMs = connection.sessionLifetime.toNumber();
  connection.reauthenticationThreshold = Math.min(connection.reauthenticationThreshold, Math.floor(lifetimeMs / 4));
}

/** Resolves to the answer's bytes. Unlike kafkajs's `send`, it copies no part of the body, and logs none of it. */
export async function exchange(
  connection: Connection,
  api: Api,
  body: readonly Buffer[],
  clientSuffix = '',
): Promise<Buffer> {
  if (!connection.isAuthenticated()) await connection.authenticate();
  connection.failIfNotConnected();
  const correlationId = connection.nextCorrelationId();
  const out = new ByteWriter().int32(0).int16(api.apiKey).int16(api.apiVersion).int32(correlationId);
  classic.writeString(out, connection.clientId + clientSuffix);
  const header = out.take();
  header.writeInt32BE(body.reduce((sum, part) => sum + part.length, header.length - 4));
  const { payload } = await new Promise<{ payload: Buffer }>((resolve, reject) => {
    connection.requestQueue.push({
      entry: { ...api, correlationId, resolve, reject },
      expectResponse: true,
      sendRequest() {
        const socket = connection.socket!;
        socket.cork();
        for (const part of [header, ...body]) socket.write(part);
        socket.uncork();
      },
    });
  });
  return payload;
}

/** Closes at once, where kafkajs would wait for the requests in flight. */
export function destroy(connection: Connection, reason: Error): void {
  connection.rejectRequests(reason);
  connection.requestQueue.destroy();
  // With an error, so that an attempt to connect ends too.
  connection.socket?.destroy(reason);
}
