// Topics and offsets, on kafkajs's connections. Its producer and consumer are too slow, and hide last stable offsets.
import { setTimeout as sleep } from 'node:timers/promises';
import kafkajs from 'kafkajs';
import RequestQueue from 'kafkajs/src/network/requestQueue/index.js';
import { CommittedReader } from './reader.js';
import { logSizes } from './requests.js';
import { TopicWriter } from './writer.js';

export const PARTITIONS = 4;
const [READ_UNCOMMITTED, READ_COMMITTED] = [0, 1];
const LATEST = -1;

// Each connection would re-arm a 1 ms timer for ever, and take CPU from the engine.
const { scheduleCheckPendingRequests } = RequestQueue.prototype;
RequestQueue.prototype.scheduleCheckPendingRequests = function () {
  if (this.pending.length > 0) scheduleCheckPendingRequests.call(this);
};

const byPartition = (responses) =>
  responses
    .flatMap(({ partitions }) => partitions)
    .sort((a, b) => a.partition - b.partition)
    .map(({ offset }) => Math.max(Number(offset), 0));

export async function connectKafka(brokers) {
  const client = new kafkajs.Kafka({ brokers, logLevel: kafkajs.logLevel.NOTHING, connectionTimeout: 10_000 });
  const createCluster = Object.getOwnPropertySymbols(client).find((s) => s.description.endsWith('createCluster'));
  const cluster = client[createCluster]({ allowAutoTopicCreation: false });
  await cluster.connect();
  await cluster.refreshMetadata();
  const controller = () => cluster.findControllerBroker();
  const metadata = async (topics) => (await controller()).metadata(topics);
  const listTopics = async () => (await metadata([])).topicMetadata.map(({ topic }) => topic);

  // No broker fails during a benchmark, so a topic's leaders are looked up once.
  const knownLeaders = new Map();
  async function leadersOf(topic) {
    if (!knownLeaders.has(topic)) {
      const [{ partitionMetadata }] = (await metadata([topic])).topicMetadata;
      const leaders = [...new Set(partitionMetadata.map(({ leader }) => leader))].map(async (nodeId) => ({
        broker: await cluster.findBroker({ nodeId }),
        partitions: partitionMetadata.filter(({ leader }) => leader === nodeId).map(({ partitionId }) => partitionId),
      }));
      knownLeaders.set(topic, await Promise.all(leaders));
    }
    return knownLeaders.get(topic);
  }

  async function endOffsets(topic, isolationLevel) {
    const answers = (await leadersOf(topic)).map(({ broker, partitions }) => {
      const topics = [{ topic, partitions: partitions.map((partition) => ({ partition, timestamp: LATEST })) }];
      return broker.listOffsets({ isolationLevel, topics });
    });
    return byPartition((await Promise.all(answers)).flatMap(({ responses }) => responses));
  }

  return {
    listTopics,

    async createTopic(topic) {
      const configEntries = [{ name: 'retention.ms', value: '-1' }];
      const topics = [{ topic, numPartitions: PARTITIONS, configEntries }];
      await (await controller()).createTopics({ topics, timeout: 30_000 });
      await retry(() => endOffsets(topic, READ_COMMITTED));
    },

    async deleteTopics(isDoomed) {
      const topics = (await listTopics()).filter(isDoomed);
      if (topics.length > 0) await (await controller()).deleteTopics({ topics, timeout: 30_000 });
      for (const topic of topics) knownLeaders.delete(topic);
    },

    /** By partition. Offsets count transaction markers and aborted records as well as rows. */
    lastStableOffsets: (topic) => endOffsets(topic, READ_COMMITTED),
    highWatermarks: (topic) => endOffsets(topic, READ_UNCOMMITTED),

    /** Returns a function that asks how far the group has committed its reading of the topic, by partition. */
    async groupOffsets(groupId, topic) {
      const topics = [{ topic, partitions: Array.from({ length: PARTITIONS }, (_, partition) => ({ partition })) }];
      const coordinator = await retry(() => cluster.findGroupCoordinator({ groupId }));
      const ask = async () => byPartition((await coordinator.offsetFetch({ groupId, topics })).responses);
      await retry(ask);
      return ask;
    },

    async logSizes() {
      const sizes = (await metadata([])).brokers.map(async ({ nodeId }) => {
        const partitions = await logSizes(await cluster.findBroker({ nodeId }));
        return partitions.map((partition) => ({ ...partition, nodeId }));
      });
      return (await Promise.all(sizes)).flat();
    },

    writer: async (topic) => new TopicWriter(topic, await leadersOf(topic)),
    reader: async (topic, options) =>
      new CommittedReader(topic, await leadersOf(topic), { positions: Array(PARTITIONS).fill(0), ...options }),
    disconnect: () => cluster.disconnect(),
  };
}

// A new topic takes a moment to get its leaders, and a new broker to load its coordinators.
async function retry(action, attempts = 500) {
  try {
    return await action();
  } catch (error) {
    if (attempts === 1) throw error;
    await sleep(20);
    return retry(action, attempts - 1);
  }
}
