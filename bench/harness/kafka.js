// Topics, writing, and reading as a read_committed consumer would.
import kafkajs from 'kafkajs';
import { PARTITIONS } from './edits.js';

const READ_COMMITTED = 1;
const SEND_RECORDS = 1600; // kafkajs takes quadratic time above about 500 records per partition and call
const partitionIds = [...Array(PARTITIONS).keys()];

export async function connectKafka(brokers) {
  const client = new kafkajs.Kafka({ brokers, logLevel: kafkajs.logLevel.NOTHING, connectionTimeout: 10_000 });
  // The public API hides last stable offsets and transaction markers, so reading goes one level down.
  const createCluster = Object.getOwnPropertySymbols(client).find((s) => s.description.endsWith('createCluster'));
  let admin, producer, cluster;

  function connect() {
    admin = client.admin();
    producer = client.producer({ allowAutoTopicCreation: false });
    cluster = client[createCluster]({ allowAutoTopicCreation: false, isolationLevel: READ_COMMITTED });
    return Promise.all([admin.connect(), producer.connect(), cluster.connect()]);
  }
  const disconnect = () => Promise.all([admin.disconnect(), producer.disconnect(), cluster.disconnect()]);

  await connect();
  return {
    listTopics: () => admin.listTopics(),

    async createTopic(topic) {
      const configEntries = [{ name: 'retention.ms', value: '-1' }];
      await admin.createTopics({
        waitForLeaders: false,
        topics: [{ topic, numPartitions: PARTITIONS, configEntries }],
      });
      await retry(() => admin.fetchTopicOffsets(topic));
    },

    async deleteTopicsContaining(text) {
      const topics = (await admin.listTopics()).filter((topic) => topic.includes(text));
      if (topics.length > 0) await admin.deleteTopics({ topics, timeout: 30_000 });
      // kafkajs keeps asking about every topic it has seen, and fails once one of them is gone.
      await disconnect();
      await connect();
    },

    async write(topic, input) {
      let messages = [];
      for (const { partition, edit } of input) {
        messages.push({ partition, key: edit.page, value: JSON.stringify(edit), timestamp: edit.time });
        if (messages.length < SEND_RECORDS) continue;
        await producer.send({ topic, messages });
        messages = [];
      }
      if (messages.length > 0) await producer.send({ topic, messages });
    },

    /** By partition. They count transaction markers and aborted records as well as rows. */
    async lastStableOffsets(topic) {
      await cluster.addTargetTopic(topic);
      const partitions = partitionIds.map((partition) => ({ partition }));
      const [response] = await cluster.fetchTopicsOffset([{ topic, partitions, fromBeginning: false }]);
      return response.partitions.sort((a, b) => a.partition - b.partition).map(({ offset }) => Number(offset));
    },

    reader: (topic) => committedReader(cluster, topic),
    disconnect,
  };
}

/** `poll` fetches once from each leader, and passes on committed records. `positions` are the next offsets to read. */
function committedReader(cluster, topic) {
  const positions = partitionIds.map(() => 0);

  async function fetchFrom(nodeId, ids, onRecord) {
    const broker = await cluster.findBroker({ nodeId });
    const partitions = ids.map((partition) => ({ partition, fetchOffset: positions[partition], maxBytes: 1 << 18 }));
    const request = { isolationLevel: READ_COMMITTED, maxWaitTime: 100, topics: [{ topic, partitions }] };
    const { responses } = await broker.fetch(request);
    for (const { partition, messages, abortedTransactions } of responses.flatMap((response) => response.partitions)) {
      const isCommitted = committedFilter(abortedTransactions ?? []);
      for (const message of messages) {
        const offset = Number(message.offset);
        if (isCommitted(message, offset) && offset >= positions[partition]) onRecord(message, partition, offset);
        positions[partition] = Math.max(positions[partition], offset + 1);
      }
    }
  }

  async function poll(onRecord) {
    await cluster.addTargetTopic(topic);
    const leaders = Object.entries(cluster.findLeaderForPartitions(topic, partitionIds));
    await Promise.all(leaders.map(([nodeId, ids]) => fetchFrom(nodeId, ids, onRecord)));
  }

  return { positions, poll };
}

// The broker lists aborted transactions in the order they ended. kafkajs takes that for the order they began, and
// opens only one per record, so its own filter lets aborted records through when producers interleave.
function committedFilter(abortedTransactions) {
  const ahead = abortedTransactions.toSorted((a, b) => a.firstOffset - b.firstOffset);
  const aborting = new Set();
  return ({ isControlRecord, batchContext: { producerId, inTransaction } }, offset) => {
    while (ahead.length > 0 && Number(ahead[0].firstOffset) <= offset) aborting.add(ahead.shift().producerId);
    if (isControlRecord) aborting.delete(producerId);
    return !isControlRecord && !(inTransaction && aborting.has(producerId));
  };
}

// A new topic takes a moment to get its leaders.
async function retry(action, attempts = 50) {
  try {
    return await action();
  } catch (error) {
    if (attempts === 1) throw error;
    await new Promise((resolve) => setTimeout(resolve, 100));
    return retry(action, attempts - 1);
  }
}
