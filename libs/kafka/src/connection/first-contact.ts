// What a job checks at start, where a wrong setting is likelier than an outage and must be named soon.
import { messageOf, MillraceError } from '@millrace/base';
import { isLogError } from '@millrace/ports';
import type { KafkaConfig } from 'kafkajs';
import { isUnanswered, NetworkError } from '../errors';
import { saslMechanismsRequest } from '../protocol/admin-requests';
import type { Cluster } from './cluster';

const CONNECT_FOR_MS = 5000;

const isHopeless = (error: unknown): boolean => error instanceof NetworkError && error.diagnosis?.code !== undefined;

export async function makeFirstContact(cluster: Cluster, config: KafkaConfig): Promise<void> {
  await reach(
    cluster,
    () =>
      cluster.metadata([]).catch(async (error: unknown) => {
        if (isUnanswered(error) && !config.sasl) await refuseIfLoginIsWanted(cluster);
        throw error;
      }),
    'Start it, or correct the brokers, ssl and sasl of the kafka option (or KAFKA_BROKERS)',
  );
  await reach(
    cluster,
    () =>
      Promise.any(cluster.brokers.map((broker) => cluster.connections.connectionFor(broker, 'control'))).catch(
        (error: AggregateError) => Promise.reject(error.errors[0]),
      ),
    'That is the address which the cluster gives for itself, so correct its advertised.listeners',
  );
}

async function reach(cluster: Cluster, attempt: () => Promise<unknown>, remedy: string): Promise<void> {
  const deadlineMs = cluster.clock.elapsedMs() + CONNECT_FOR_MS;
  let attempts = 0;
  // One silent server can use up the time, so a second always gets its turn.
  const unless = (error: unknown): boolean =>
    isHopeless(error) || (++attempts > 1 && cluster.clock.elapsedMs() >= deadlineMs);
  try {
    await cluster.retrying('answer', attempt, { unless });
  } catch (error) {
    if (!isLogError(error)) throw error;
    const { cause = error } = error;
    const diagnosis = cause instanceof NetworkError ? cause.diagnosis : undefined;
    const place = cause instanceof NetworkError ? 'Kafka at' : 'Kafka:';
    throw new MillraceError(
      diagnosis?.code ?? 'UNREACHABLE',
      `Cannot ${diagnosis?.code ? 'use' : 'reach'} ${place} ${messageOf(cause)}. ${diagnosis?.remedy ?? remedy}.`,
      { cause: error },
    );
  }
}

/** A listener that wants a login closes the connection at any other request, and gives no reason. */
async function refuseIfLoginIsWanted({ connections }: Cluster): Promise<void> {
  const mechanisms = await connections.send(undefined, 'admin', saslMechanismsRequest).catch(() => []);
  if (mechanisms.length === 0) return;
  throw new MillraceError(
    'REFUSED',
    `Kafka wants a login. Set sasl in the kafka option, with one of the mechanisms ${mechanisms.sort().join(', ')}.`,
  );
}
