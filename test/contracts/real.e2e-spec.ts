import { KafkaLog } from '@millrace/kafka';
import { systemClock } from '@millrace/memory';
import { RedisStore } from '@millrace/redis';
import { brokers, redisUrl, until, useServices } from '../support/services';
import { describeLogContract } from './log.contract';
import { describeStoreContract } from './store.contract';

const { unique, redis } = useServices();

describeLogContract(
  'Kafka',
  () => new KafkaLog({ brokers }, systemClock),
  (name) => `${unique(name)}.`,
);
describeStoreContract('Redis', () => new RedisStore(redisUrl, systemClock), unique);

describe("kafkajs's private API", () => {
  it('leaves no timer spinning on our connections', async () => {
    const log = new KafkaLog({ brokers }, systemClock);
    await log.connect();
    const queues = [...log.cluster.connections.brokers].map((broker) => broker.connectionPool.pool[0].requestQueue);
    expect(queues.length).toBeGreaterThan(0);
    expect(queues.map((queue) => queue.throttleCheckTimeoutId)).toEqual(queues.map(() => null));
    await log.close();
  });

  it('connects again after a socket has been cut', async () => {
    const log = new KafkaLog({ brokers }, systemClock);
    await log.connect();
    for (const broker of log.cluster.connections.brokers)
      broker.connectionPool.pool[0].socket?.destroy(new Error('cut'));
    expect(await log.partitionCounts([unique('missing')])).toEqual(new Map());
    await log.close();
  });
});

describe('a rebuild in Redis', () => {
  it('removes the keys of the incarnation before', async () => {
    const store = new RedisStore(redisUrl, systemClock);
    await store.connect();
    const name = unique('job');
    const subtask = store.subtask({ name, id: 'id' }, 0);
    await subtask.rebuild(undefined, { incarnation: 'old', offset: 0, caughtUpAtMs: 0 });
    await redis.hset(`millrace:{${name}:id:0}:old:values:sum`, 'sa', 'x');
    await subtask.rebuild('old', { incarnation: 'new', offset: 0, caughtUpAtMs: 0 });
    await until('they are gone', async () => (await redis.keys(`millrace:{${name}:*`)).length === 1);
    expect(await redis.keys(`millrace:{${name}:*`)).toEqual([`millrace:{${name}:id:0}:meta`]);
    await store.close();
  });
});
