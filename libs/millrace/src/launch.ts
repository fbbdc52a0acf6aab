// Where the runtime meets the adapters of its ports.
import { createHash, randomBytes } from 'node:crypto';
import { ignore, InvalidJobError, InvalidOptionError, type Logger, messageOf, prefixed, show } from '@millrace/base';
import type { JobPlan } from '@millrace/core';
import { KafkaLog } from '@millrace/kafka';
import { InMemoryKafka, MemoryLog, MemoryStore, systemClock } from '@millrace/memory';
import { RedisStore } from '@millrace/redis';
import { Replica, topicsOfJob } from '@millrace/runtime';
import { clientOf, type JobClient } from './job-client';
import type { Config } from './options';

/** No dot, so that no job's prefix of topics and transactional ids covers another's. */
const CLUSTER_NAME = /^[\w-]{1,200}$/;
const SIGNALS = ['SIGTERM', 'SIGINT'] as const;

const uniqueId = (): string => randomBytes(8).toString('hex');

export async function launch(
  planFor: (parallelism: number) => JobPlan,
  config: Config,
  jobName: string | undefined,
): Promise<JobClient> {
  const plan = planFor(config.parallelism ?? Infinity);
  checkGroups(plan, config);
  const name = storedName(jobName, config);
  if (!config.kafka) refuseKafkaUsers(plan, config);
  checkDeadLetterTopic(plan, name, config);
  const { kafka = new InMemoryKafka(), redis } = config;
  if (!config.kafka) (kafka as InMemoryKafka).broker.isEverReplayed = false;
  const clock = systemClock;
  const named = jobName === undefined ? config.logger : prefixed(config.logger, `Job ${JSON.stringify(jobName)}: `);
  // Locally there are no takeovers to tell of.
  const logger: Logger = config.isLocal ? { ...prefixed(named, ''), log: ignore } : named;

  const startedAtMs = clock.elapsedMs();
  const { parallelism, checkpointIntervalMs, sessionTimeoutMs, stateCacheBytes, groups, deadLetterTopic, replicaId } =
    config;
  const replica = await Replica.start(
    planFor,
    { name, parallelism, checkpointIntervalMs, sessionTimeoutMs, stateCacheBytes, groups, deadLetterTopic, replicaId },
    {
      log: kafka instanceof InMemoryKafka ? new MemoryLog(kafka.broker) : new KafkaLog(kafka, clock),
      store: redis === undefined ? new MemoryStore() : new RedisStore(redis, clock),
      clock,
      logger,
      uniqueId,
    },
  );
  replica.done.catch((error: unknown) => replica.status === 'FAILED' && logger.error(`Stopped. ${messageOf(error)}`));
  if (config.handleSignals) stopOnSignals(replica);
  return clientOf(replica, jobName ?? name, () => clock.elapsedMs() - startedAtMs);
}

function storedName(jobName: string | undefined, { isLocal }: Config): string {
  if (typeof jobName === 'string' && CLUSTER_NAME.test(jobName)) return jobName;
  if (isLocal)
    return `local-${jobName === undefined ? uniqueId() : createHash('sha256').update(String(jobName)).digest('hex').slice(0, 16)}`;
  throw new InvalidOptionError(
    `The job's name is ${show(jobName)}. On a cluster it names the job's group and topics, ` +
      'so give one of up to 200 letters, digits, "-" and "_", such as "wiki-edits".',
  );
}

function checkGroups(plan: JobPlan, { groups, logger }: Config): void {
  // The setting is the replica's, so it may name groups of the application's other jobs.
  if (!groups || plan.groups.some((group) => groups.includes(group))) return;
  logger.warn(
    `This replica hosts the slot sharing groups ${groups.join(', ')}, and the job has only ${plan.groups.join(', ')}. It gets no work.`,
  );
}

function checkDeadLetterTopic({ sources }: JobPlan, name: string, { deadLetterTopic: topic }: Config): void {
  if (topic === undefined) return;
  const isRead = sources.some(
    ({ node: { source } }) => source?.type === 'kafka' && Array.isArray(source.topics) && source.topics.includes(topic),
  );
  if (!isRead && !Object.values(topicsOfJob(name)).includes(topic)) return;
  throw new InvalidJobError(
    `The job reads its deadLetterTopic "${topic}", so a bad record would go round for ever. Give it a topic of its own.`,
  );
}

function refuseKafkaUsers({ operators }: JobPlan, { deadLetterTopic }: Config): void {
  const connector = operators.find(({ node }) => node.source?.type === 'kafka' || node.sink?.topics);
  if (!connector && deadLetterTopic === undefined) return;
  throw new InvalidJobError(
    `${connector ? `Operator ${connector.label}` : 'The option deadLetterTopic'} needs Kafka, but there is no kafka option. ` +
      'Pass kafka: { brokers: ["host:9092"] } or set KAFKA_BROKERS. To run with no servers, pass an InMemoryKafka.',
  );
}

/** Once only, so that a second signal ends the process as usual. */
function stopOnSignals(replica: Replica): void {
  const stop = (): void => replica.stop();
  for (const signal of SIGNALS) process.once(signal, stop);
  replica.done.finally(() => SIGNALS.forEach((signal) => process.off(signal, stop))).catch(ignore);
}
