import { checkOptionNames, InvalidOptionError, show, typeOf } from '@millrace/base';
import type { KafkaConfig } from 'kafkajs';

/** kafkajs ignores others, so a misspelt `ssl` would mean plain text. */
const KAFKA_NAMES = [
  ...['brokers', 'ssl', 'sasl', 'clientId', 'connectionTimeout', 'authenticationTimeout', 'reauthenticationThreshold'],
  ...['requestTimeout', 'enforceRequestTimeout', 'retry', 'socketFactory', 'logLevel', 'logCreator'],
];

/** Text is a list of brokers, with commas. */
export function checkKafkaConfig(value: KafkaConfig | string, what: string): KafkaConfig {
  const config =
    typeof value === 'string'
      ? {
          brokers: value
            .split(',')
            .map((broker) => broker.trim())
            .filter(Boolean),
        }
      : value;
  const brokers: unknown = config?.brokers;
  if (brokers !== undefined) checkOptionNames(config, KAFKA_NAMES, what);
  if (typeof brokers === 'function') return config;
  if (!Array.isArray(brokers) || brokers.length === 0) {
    throw new InvalidOptionError(
      `${what} has no list of brokers (found ${typeOf(brokers)}). Give { brokers: ["host:9092"] }.`,
    );
  }
  for (const broker of brokers) {
    const port = Number(/^[^\s:/@]+:(\d+)$/.exec(String(broker))?.[1]);
    if (!(port >= 1 && port <= 65_535)) {
      throw new InvalidOptionError(
        `${what} has the broker ${show(String(broker).replace(/.*@/, '...@'))}. Give host:port, such as "localhost:9092".`,
      );
    }
  }
  return config;
}
