// Topics and metadata. No record passes through here.
const { Kafka, logLevel } = require('kafkajs');
const { until } = require('./until');

/** On a connection of its own each time, so that nothing cached outlives a broker or a topic. */
async function withAdmin(action) {
  const brokers = process.env.KAFKA_BROKERS.split(',');
  const retry = { retries: 10, initialRetryTime: 100, maxRetryTime: 1000 };
  const admin = new Kafka({ brokers, retry, logLevel: logLevel.NOTHING, connectionTimeout: 10_000 }).admin();
  try {
    await admin.connect();
    return await action(admin);
  } finally {
    await admin.disconnect();
  }
}

/** `undefined` if the cluster cannot answer now. */
const tryAdmin = (action) => withAdmin(action).catch(() => undefined);

/** Takes each topic's settings by its name. */
async function createTopics(configs, numPartitions) {
  const topics = Object.entries(configs).map(([topic, config]) => ({
    topic,
    numPartitions,
    configEntries: Object.entries(config).map(([name, value]) => ({ name, value: String(value) })),
  }));
  await withAdmin((admin) => admin.createTopics({ topics, waitForLeaders: false, timeout: 30_000 }));
  for (const { topic } of topics)
    await until(`${topic} has leaders`, () => tryAdmin((admin) => admin.fetchTopicOffsets(topic)));
}

const deleteTopics = (prefix) =>
  withAdmin(async (admin) => {
    const topics = (await admin.listTopics()).filter((topic) => topic.startsWith(prefix));
    await admin.deleteTopics({ topics, timeout: 30_000 });
  });

/** As `host:port`, the way the cluster names them. */
const brokerAddresses = () =>
  withAdmin(async (admin) => (await admin.describeCluster()).brokers.map(({ host, port }) => `${host}:${port}`));

/** The leader, replicas and in-sync replicas of every partition, Kafka's own included. */
const allPartitions = () =>
  tryAdmin(async (admin) =>
    (await admin.fetchTopicMetadata()).topics.flatMap(({ name, partitions }) =>
      partitions.map((each) => ({ ...each, topic: name })),
    ),
  );

module.exports = { allPartitions, brokerAddresses, createTopics, deleteTopics };
