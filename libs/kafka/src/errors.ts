import { messageOf, MillraceError } from '@millrace/base';
import { LogError, type LogErrorKind } from '@millrace/ports';

/** The error codes of Kafka's protocol that we tell apart. */
export enum Code {
  UnknownServerError = -1,
  OffsetOutOfRange = 1,
  CorruptMessage = 2,
  UnknownTopicOrPartition = 3,
  LeaderNotAvailable = 5,
  NotLeaderOrFollower = 6,
  RequestTimedOut = 7,
  BrokerNotAvailable = 8,
  ReplicaNotAvailable = 9,
  MessageTooLarge = 10,
  NetworkException = 13,
  CoordinatorLoadInProgress = 14,
  CoordinatorNotAvailable = 15,
  NotCoordinator = 16,
  InvalidTopic = 17,
  RecordListTooLarge = 18,
  NotEnoughReplicas = 19,
  NotEnoughReplicasAfterAppend = 20,
  IllegalGeneration = 22,
  InconsistentGroupProtocol = 23,
  UnknownMemberId = 25,
  InvalidSessionTimeout = 26,
  RebalanceInProgress = 27,
  TopicAuthorizationFailed = 29,
  GroupAuthorizationFailed = 30,
  ClusterAuthorizationFailed = 31,
  InvalidTimestamp = 32,
  TopicAlreadyExists = 36,
  InvalidReplicationFactor = 38,
  InvalidConfig = 40,
  NotController = 41,
  PolicyViolation = 44,
  OutOfOrderSequenceNumber = 45,
  InvalidProducerEpoch = 47,
  InvalidTxnState = 48,
  InvalidProducerIdMapping = 49,
  InvalidTransactionTimeout = 50,
  ConcurrentTransactions = 51,
  TransactionalIdAuthorizationFailed = 53,
  OperationNotAttempted = 55,
  KafkaStorageError = 56,
  UnknownProducerId = 59,
  GroupIdNotFound = 69,
  FencedLeaderEpoch = 74,
  UnknownLeaderEpoch = 75,
  OffsetNotAvailable = 78,
  InvalidRecord = 87,
  UnstableOffsetCommit = 88,
  ThrottlingQuotaExceeded = 89,
  ProducerFenced = 90,
  UnknownTopicId = 100,
  TransactionAbortable = 120,
}

const RETRIABLE = new Set([
  ...[Code.UnknownTopicOrPartition, Code.UnknownTopicId, Code.LeaderNotAvailable, Code.NotLeaderOrFollower],
  ...[Code.FencedLeaderEpoch, Code.UnknownLeaderEpoch, Code.OffsetNotAvailable, Code.KafkaStorageError],
  ...[Code.BrokerNotAvailable, Code.ReplicaNotAvailable, Code.NotEnoughReplicas, Code.NotEnoughReplicasAfterAppend],
  ...[Code.CoordinatorLoadInProgress, Code.CoordinatorNotAvailable, Code.NotCoordinator, Code.NotController],
  ...[Code.RequestTimedOut, Code.NetworkException, Code.CorruptMessage, Code.ThrottlingQuotaExceeded],
  ...[Code.ConcurrentTransactions, Code.OperationNotAttempted],
]);

const FENCED: [LogErrorKind, string] = ['fenced', 'Its transaction timed out, or another replica aborted it'];
const TOO_LARGE: [LogErrorKind, string] = ['too-large', 'The records are too large'];

const FOR_THE_RUNTIME: Partial<Record<Code, [LogErrorKind, string]>> = {
  [Code.UnknownServerError]: ['unavailable', "The broker's log has the cause"],
  [Code.OffsetOutOfRange]: ['out-of-range', 'The partition does not have that offset'],
  [Code.MessageTooLarge]: TOO_LARGE,
  [Code.RecordListTooLarge]: TOO_LARGE,
  [Code.IllegalGeneration]: ['stale-generation', 'The group has rebalanced'],
  [Code.RebalanceInProgress]: ['rebalancing', 'The group is rebalancing'],
  [Code.UnknownMemberId]: ['unknown-member', 'This replica was out of touch for longer than its session timeout'],
  [Code.GroupIdNotFound]: ['unknown-member', 'The group has been deleted'],
  [Code.UnstableOffsetCommit]: ['unstable-offsets', 'A transaction holds them'],
  [Code.OutOfOrderSequenceNumber]: FENCED,
  [Code.InvalidProducerEpoch]: FENCED,
  [Code.InvalidTxnState]: FENCED,
  [Code.InvalidProducerIdMapping]: FENCED,
  [Code.UnknownProducerId]: FENCED,
  [Code.ProducerFenced]: FENCED,
  [Code.TransactionAbortable]: FENCED,
};

const GRANT = "Grant the job's Kafka user";
const PRECREATE = 'Create the topic by hand, as docs/formats.md describes';

const REMEDIES: Partial<Record<Code, string>> = {
  [Code.InvalidTopic]: 'Use a shorter name, or one that differs from other topics in more than "." and "_"',
  [Code.InconsistentGroupProtocol]: 'Other consumers use that group id, so give the job another name',
  [Code.InvalidSessionTimeout]:
    "Set sessionTimeout between the brokers' group.min.session.timeout.ms (6 s by default) and group.max.session.timeout.ms",
  [Code.TopicAuthorizationFailed]: `${GRANT} that right on the topic`,
  [Code.GroupAuthorizationFailed]: `${GRANT} Read on the group`,
  [Code.ClusterAuthorizationFailed]: `${GRANT} that right on the cluster`,
  [Code.TransactionalIdAuthorizationFailed]: `${GRANT} Write on the transactional ids that begin with the job's name and a dot`,
  [Code.InvalidTimestamp]:
    'The topic does not take records with that event time, so give kafkaSink a timestamp such as () => Date.now()',
  [Code.InvalidReplicationFactor]: 'Start as many brokers as their default.replication.factor asks for',
  [Code.InvalidConfig]: PRECREATE,
  [Code.PolicyViolation]: PRECREATE,
  [Code.InvalidTransactionTimeout]: "Shorten checkpointInterval, or raise the brokers' transaction.max.timeout.ms",
  [Code.InvalidRecord]: 'If the topic is compacted, every record needs a key, so give kafkaSink one',
};

/** The broker answered with an error code. */
export class KafkaCodeError extends Error {
  constructor(readonly code: Code) {
    super(`error ${code}${Code[code] ? `, ${Code[code].replace(/\B[A-Z]/g, '_$&').toUpperCase()}` : ''}`);
  }
}

/** There was no answer. */
export class NetworkError extends Error {
  constructor(
    message: string,
    readonly wasSent: boolean,
    options?: { cause?: unknown },
  ) {
    super(message, options);
  }
}

export function checkCode(code: number): void {
  if (code !== 0) throw new KafkaCodeError(code);
}

export const isRetriable = (error: unknown): boolean =>
  error instanceof NetworkError || (error instanceof KafkaCodeError && RETRIABLE.has(error.code));

export function translateKafkajsError(cause: unknown, broker: string, wasSent: boolean): Error {
  if (cause instanceof KafkaCodeError || cause instanceof NetworkError) return cause;
  const { name, code, errors } = cause as { name?: string; code?: unknown; errors?: unknown[] };
  if (name === 'KafkaJSAggregateError' && errors) return translateKafkajsError(errors[0], broker, wasSent);
  if (name === 'KafkaJSSASLAuthenticationError') {
    return new MillraceError(
      'REFUSED',
      `Kafka at ${broker} refused the login: ${messageOf(cause)}. Check the sasl settings of the kafka option.`,
    );
  }
  if (typeof code !== 'number')
    return new NetworkError(
      `${broker}: ${messageOf(cause).trim()}${typeof code === 'string' ? ` (${code})` : ''}`,
      wasSent,
      { cause },
    );
  // kafkajs knows no code above 88, and gives the real one only in its message.
  return new KafkaCodeError(Number(/^Unknown error code (\d+)/.exec(messageOf(cause))?.[1] ?? code));
}

export function toPortError(cause: unknown, action: string): unknown {
  if (isRetriable(cause))
    return new LogError('unavailable', `Kafka did not manage to ${action} (${messageOf(cause)}).`, { cause });
  if (!(cause instanceof KafkaCodeError)) return cause;
  const refusal = `Kafka refused to ${action} (${cause.message}).`;
  const known = FOR_THE_RUNTIME[cause.code];
  if (known) return new LogError(known[0], `${refusal} ${known[1]}.`, { cause });
  return new MillraceError(
    'REFUSED',
    `${refusal} ${REMEDIES[cause.code] ?? "Look for the cause in the broker's log"}.`,
    { cause },
  );
}
