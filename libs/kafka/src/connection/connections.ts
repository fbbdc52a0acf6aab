import { ByteReader, ByteWriter, ignore, messageOf } from '@millrace/base';
import type { KafkaConfig } from 'kafkajs';
import { KafkaCodeError, NetworkError, translateKafkajsError } from '../errors';
import type { Request } from '../protocol/wire';
import { type Address, type Broker, brokerFactory, connectionOf, destroy } from './kafkajs-seam';

/** A broker answers a socket in order, so requests that may block must not share one with those that must not wait. */
export type Lane = 'control' | 'admin' | 'group' | 'produce' | 'poll' | 'fetch';

export const addressId = ({ host, port }: Address): string => `${host}:${port}`;

/** Our sockets, opened on first use. One that fails is destroyed and never reused, so no late answer can be mistaken. */
export class Connections {
  private readonly createBroker: (address?: Address) => Promise<Broker>;
  private readonly lanes = new Map<string, Promise<Broker>>();
  private readonly brokers = new Set<Broker>();
  private isClosed = false;

  constructor(config: KafkaConfig) {
    this.createBroker = brokerFactory(config);
  }

  /** With no address, one of the bootstrap servers. Fails with a `NetworkError` or a `KafkaCodeError`. */
  async use<T>(address: Address | undefined, lane: Lane, action: (broker: Broker) => Promise<T>): Promise<T> {
    const id = `${address ? addressId(address) : 'bootstrap'}/${lane}`;
    let opening = this.lanes.get(id) ?? this.open(id, address);
    let broker = await opening;
    if (!connectionOf(broker).isConnected()) {
      // The broker has closed it while it was idle.
      this.discard(id, opening, broker);
      broker = await (opening = this.lanes.get(id) ?? this.open(id, address));
    }
    try {
      return await action(broker);
    } catch (cause) {
      const error = translateKafkajsError(cause, addressId(broker.connectionPool), true);
      if (!(error instanceof KafkaCodeError)) this.discard(id, opening, broker);
      throw error;
    }
  }

  send<T>(address: Address | undefined, lane: Lane, request: Request<T>): Promise<T> {
    const { apiKey, apiVersion, apiName } = request;
    const out = new ByteWriter();
    request.write(out);
    const body = out.take();
    return this.use(address, lane, async (broker) => {
      const { result } = await connectionOf(broker).send({
        request: { apiKey, apiVersion, apiName, encode: async () => ({ buf: body, buffer: body }) },
        response: {
          async decode(payload) {
            const throttle = { clientSideThrottleTime: 0 };
            const result = request.read(
              new ByteReader(payload),
              (delayMs) => (throttle.clientSideThrottleTime = delayMs),
            );
            return { result, ...throttle };
          },
          parse: async (decoded) => decoded,
        },
        logResponseError: false,
      });
      return result;
    });
  }

  close(): void {
    this.isClosed = true;
    for (const broker of this.brokers) destroy(broker, closed());
    this.brokers.clear();
    this.lanes.clear();
  }

  private open(id: string, address: Address | undefined): Promise<Broker> {
    const opening = this.connect(address);
    this.lanes.set(id, opening);
    opening.catch(() => this.lanes.get(id) === opening && this.lanes.delete(id)).catch(ignore);
    return opening;
  }

  private async connect(address: Address | undefined): Promise<Broker> {
    const broker = await this.createBroker(address).catch((cause: unknown) => {
      throw new NetworkError(messageOf(cause), false, { cause });
    });
    this.brokers.add(broker);
    try {
      if (!this.isClosed) await broker.connect();
      if (this.isClosed) throw closed();
      return broker;
    } catch (cause) {
      this.brokers.delete(broker);
      destroy(broker, closed());
      throw translateKafkajsError(cause, addressId(broker.connectionPool), false);
    }
  }

  private discard(id: string, opening: Promise<Broker>, broker: Broker): void {
    if (this.lanes.get(id) === opening) this.lanes.delete(id);
    if (this.brokers.delete(broker)) destroy(broker, closed());
  }
}

const closed = (): Error => new NetworkError('The connection was closed', true);
