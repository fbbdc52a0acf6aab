// `etl` and `sum` in @kafkats/flow. It has no way to emit only a window's final result, so there is no `window`.
// One process of several in a consumer group: with more than one stream thread, it times out joining the group.
import { KafkaClient } from '@kafkats/client';
import { codec, flow } from '@kafkats/flow';

const { KAFKA_BROKERS, WORKLOAD, INPUT_TOPIC, OUTPUT_TOPIC, JOB_NAME } = process.env;
const { COMMIT_INTERVAL_MS, SESSION_TIMEOUT_MS } = process.env;
const json = { key: codec.string(), value: codec.json() };

const client = new KafkaClient({ clientId: JOB_NAME, brokers: KAFKA_BROKERS.split(','), logLevel: 'warn' });
await client.connect();
const app = flow({
  applicationId: JOB_NAME,
  client,
  processingGuarantee: 'exactly_once',
  commitIntervalMs: Number(COMMIT_INTERVAL_MS),
  consumer: {
    autoOffsetReset: 'earliest',
    sessionTimeoutMs: Number(SESSION_TIMEOUT_MS),
    heartbeatIntervalMs: 500,
    maxWaitMs: 100,
  },
  producer: { lingerMs: 0 }, // it awaits each record's acknowledgement, so any linger is paid for every record
});
const edits = app.stream(INPUT_TOPIC, json);

if (WORKLOAD === 'etl') {
  edits
    .filter((_, edit) => !edit.isRobot)
    .map((_, { seq, time, user, page, delta }) => [user, { seq, time, user, page, delta }])
    .to(OUTPUT_TOPIC, json);
} else {
  // groupBy does not repartition, so the shuffle is a topic of our own.
  const shuffle = `${JOB_NAME}-by-user`;
  await client.createTopics([{ name: shuffle, numPartitions: 4 }]);
  edits.map((_, { user, seq, delta }) => [user, { seq, delta }]).to(shuffle, json);
  app
    .stream(shuffle, json)
    .groupByKey()
    .aggregate(
      () => ({ sum: 0 }),
      (user, { seq, delta }, { sum }) => ({ user, seq, sum: sum + delta }),
      json,
    )
    .toStream()
    .to(OUTPUT_TOPIC, json);
}
await app.start();
