import { getOrCreate, messageOf } from '@millrace/base';
import type { Clock, ReadKind } from '@millrace/ports';
import type { KafkaConfig } from 'kafkajs';
import { NetworkError } from '../errors';
import type { Request } from '../protocol/wire';
import { BrokerConnection, Silence } from './broker-connection';
import { withoutSecrets } from './diagnosis';
import { type Address, addressId, type Broker, brokerFactory } from './kafkajs-seam';

/** For how long a broker may be silent, beyond the time that the request allows it to wait. */
const PATIENCE_MS = 3000;
const MAX_SLACK = 8;
const SUSPECT_FOR_MS = 30_000;

/** A broker answers a socket in order, so requests that may block must not share one with those that must not wait. */
export type Lane =
  'lookup' | 'control' | 'admin' | 'join' | 'heartbeat' | 'produce' | `${ReadKind} ${'poll' | 'fetch'}`;

/** Our sockets, one for each broker and lane, opened on first use. */
export class Connections {
  private readonly createBroker: (address?: Address) => Promise<Broker>;
  private readonly lanes = new Map<string, Promise<BrokerConnection>>();
  private readonly brokers = new Set<BrokerConnection>();
  /** By lane and request. Each timeout doubles our patience, so that a broker which is only slow gets its answer through. */
  private readonly slack = new Map<string, number>();
  /** By address, until it answers again. */
  private readonly failedAtMs = new Map<string, number>();
  private readonly patienceMs: number;
  private isClosed = false;

  constructor(
    private readonly config: KafkaConfig,
    private readonly clock: Clock,
  ) {
    this.createBroker = brokerFactory(config);
    this.patienceMs = config.enforceRequestTimeout === false ? Infinity : (config.requestTimeout ?? PATIENCE_MS);
  }

  /** With no address, to one of the bootstrap servers. */
  async send<T>(
    address: Address | undefined,
    lane: Lane,
    request: Request<T>,
    patienceMs = this.patienceMs + (request.waitMs ?? 0),
  ): Promise<T> {
    const id = `${laneId(address, lane)}/${request.api}`;
    const slack = this.slack.get(id) ?? 1;
    try {
      const connection = await this.connectionFor(address, lane);
      const sentAtMs = this.clock.elapsedMs();
      const answer = await connection.send(request, slack * patienceMs);
      if (this.clock.elapsedMs() - sentAtMs < patienceMs) this.slack.delete(id);
      if (address) this.failedAtMs.delete(addressId(address));
      return answer;
    } catch (error) {
      if (address && error instanceof NetworkError) this.failedAtMs.set(addressId(address), this.clock.elapsedMs());
      if (error instanceof Silence && error.wasSent) {
        this.slack.set(id, Math.min(2 * slack, MAX_SLACK));
        // What has cut this socket off may have cut the others off too, and each would cost another timeout.
        for (const other of this.brokers) if (other.isIdle) other.close();
      }
      throw error;
    }
  }

  /** Whether that broker has lately failed to answer. */
  isSuspect(address: Address): boolean {
    return this.clock.elapsedMs() - (this.failedAtMs.get(addressId(address)) ?? -Infinity) < SUSPECT_FOR_MS;
  }

  async connectionFor(address: Address | undefined, lane: Lane): Promise<BrokerConnection> {
    const id = laneId(address, lane);
    const current = (): Promise<BrokerConnection> => getOrCreate(this.lanes, id, () => this.open(id, address));
    const opening = current();
    const connection = await opening;
    if (connection.isUsable) return connection;
    this.discard(connection);
    if (this.lanes.get(id) === opening) this.lanes.delete(id);
    return current();
  }

  close(): void {
    this.isClosed = true;
    for (const connection of this.brokers) this.discard(connection);
    this.lanes.clear();
  }

  private async open(id: string, address: Address | undefined): Promise<BrokerConnection> {
    let connection: BrokerConnection | undefined;
    try {
      const broker = await this.createBroker(address).catch((cause: unknown) => {
        throw new NetworkError(withoutSecrets(messageOf(cause), this.config), false);
      });
      if (this.isClosed) throw new NetworkError('The connection was closed', false);
      this.brokers.add((connection = new BrokerConnection(broker, this.config, this.clock)));
      await connection.open();
      return connection;
    } catch (error) {
      this.lanes.delete(id);
      if (connection) this.discard(connection);
      throw error;
    }
  }

  private discard(connection: BrokerConnection): void {
    this.brokers.delete(connection);
    connection.close();
  }
}

const laneId = (address: Address | undefined, lane: Lane): string =>
  `${address ? addressId(address) : 'bootstrap'}/${lane}`;
