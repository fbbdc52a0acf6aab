import { createServer } from 'node:net';
import { json, kafkaRecordSource, kafkaSink, kafkaSource, text } from 'millrace';
import { cluster } from '../support/cluster';
import { failureOf } from '../support/rows';
import { kafkaTool, readWithJava, until, useServices } from '../support/services';

const services = useServices();
const newTopic = (...settings) => services.createTopic(services.unique('topic'), ...settings);
const readRecords = (topic, format = text()) =>
  cluster()
    .fromSource(kafkaRecordSource({ topic, format, bounded: true }))
    .executeAndCollect(services.unique('reader'));

describe('records from other producers', () => {
  it("are read in every compression of Java's producer", async () => {
    const topic = await newTopic();
    const codecs = ['gzip', 'snappy', 'lz4', 'zstd'];
    // Enough for several of each codec's own blocks in one batch.
    const linesOf = (codec) =>
      Array.from({ length: 3000 }, (_, index) => `${codec} é ${index} ${'x'.repeat(index % 90)}`);
    for (const codec of codecs) {
      const args = ['--topic', topic, '--compression-codec', codec, '--batch-size', '500000'];
      await kafkaTool('org.apache.kafka.tools.ConsoleProducer', args, `${linesOf(codec).join('\n')}\n`);
    }
    expect((await readRecords(topic)).map(({ value }) => value)).toEqual(codecs.flatMap(linesOf));
  });

  it('pass through with keys, headers, timestamps, tombstones and JSON null intact', async () => {
    const [input, output] = [await newTopic(), await newTopic(12)];
    const record = { key: '100:48069', timestamp: '1700000000000', headers: { trace: ['a', 'b'] } };
    await services.send(
      input,
      ['{"a":9007199254740993}', null, 'null'].map((value) => ({ ...record, value })),
    );
    const env = cluster();
    env.fromSource(kafkaRecordSource({ topic: input, format: json(), bounded: true })).sinkTo(
      kafkaSink({
        topic: () => output,
        format: json(),
        key: (r) => r.key,
        value: (r) => r.value,
        headers: (r) => r.headers,
      }),
    );
    await env.execute(services.unique('job'));

    const headers = { trace: [Buffer.from('a'), Buffer.from('b')] };
    const common = { topic: output, partition: 9, key: '100:48069', timestamp: 1_700_000_000_000, headers };
    expect(await readRecords(output)).toEqual(
      ['{"a":9007199254740993}', undefined, 'null'].map((value, offset) => ({ ...common, value, offset })),
    );
  });

  it('are read from a partition that is added while the job runs', async () => {
    const [input, output, name] = [await newTopic(), await newTopic(), services.unique('job')];
    await services.send(input, [{ value: 'k' }]);
    const env = cluster();
    env
      .fromSource(kafkaSource({ topic: input, format: text(), startFrom: 'latest' }))
      .map((key) => ({ key, n: 1 }))
      .keyBy('key')
      .sum('n')
      .sinkTo(kafkaSink({ topic: output, format: json() }));
    const client = await env.executeAsync(name);
    await services.send(input, [{ value: 'k' }]);
    await services.admin.createPartitions({ topicPartitions: [{ topic: input, count: 2 }] });
    await kafkaTool(
      'org.apache.kafka.tools.ConsoleProducer',
      ['--topic', input, '--property', 'parse.key=true'],
      'a\tk\nd\tk\n',
    );
    await until(
      'both partitions are read',
      async () => (await services.committed(name, input)).filter((offset) => offset > 0).length === 2,
    );
    await until('there is no lag', () => services.hasNoLag(name, input));
    await client.stop();
    expect((await readRecords(output, json())).map(({ value }) => value.n)).toEqual([1, 2, 3]);
  });
});

describe('a sink topic with a small max.message.bytes', () => {
  const write = async (values) => {
    const topic = await newTopic(1, { 'max.message.bytes': '20000' });
    const env = cluster();
    env.fromCollection(values).sinkTo(kafkaSink({ topic, format: text() }));
    await env.execute(services.unique('job'));
    return (await readRecords(topic)).map(({ value }) => value);
  };

  it('gets smaller batches, in order', async () => {
    const values = Array.from({ length: 2000 }, (_, index) => String(index).padEnd(1000));
    expect(await write(values)).toEqual(values);
  });

  it('stops the job at the record that cannot fit', async () => {
    const error = await failureOf(write(['small', 'x'.repeat(30_000)]));
    expect(error).toMatchObject({
      code: 'BAD_RECORD',
      offset: 1,
      message: expect.stringContaining('max.message.bytes'),
    });
  });
});

describe('a bad record', () => {
  it('stops the job with all before it committed, and mended code goes on from there', async () => {
    const [input, output, name] = [await newTopic(), await newTopic(), services.unique('job')];
    await services.send(
      input,
      ['{"n":1}', '{"n":2}', Buffer.of(0xff, 0x7b), '{"n":"x"}', '{"n":4}'].map((value) => ({ value })),
    );
    const run = (format, keeps) => {
      const env = cluster();
      env
        .fromSource(kafkaSource({ topic: input, format, bounded: true }))
        .filter(keeps)
        .keyBy(() => 'all')
        .sum('n')
        .uid('total')
        .sinkTo(kafkaSink({ topic: output, format: json() }));
      return env.execute(name);
    };
    const lenient = { ...json(), decode: (bytes) => (bytes[0] === 0xff ? null : json().decode(bytes)) };

    expect(await failureOf(run(json(), Boolean))).toMatchObject({
      topic: input,
      partition: 0,
      offset: 2,
      operator: 'kafkaSource-1',
    });
    await until('the offset shows', async () => (await services.committed(name, input))[0] === 2);
    expect(await failureOf(run(lenient, Boolean))).toMatchObject({
      topic: input,
      partition: 0,
      offset: 3,
      operator: 'total',
    });
    await until('the offset shows', async () => (await services.committed(name, input))[0] === 3);
    await run(lenient, (value) => typeof value?.n === 'number');
    expect(await readWithJava(output)).toEqual(['{"n":1}', '{"n":3}', '{"n":7}']);
  });
});

describe('a job that cannot start', () => {
  async function refusal(options, topic = services.unique('missing'), name = services.unique('job')) {
    const env = cluster(options);
    env.fromSource(kafkaSource({ topic, format: json() })).print();
    const { code, message } = await failureOf(env.execute(name));
    return `${code}: ${message}`;
  }

  async function closedPort() {
    const server = createServer();
    await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
    const { port } = server.address();
    await new Promise((resolve) => server.close(resolve));
    return port;
  }

  it('names a missing topic, and creates nothing', async () => {
    const name = services.unique('job');
    expect(await refusal({}, undefined, name)).toMatch(/^MISSING_TOPIC: Topic ".*missing" does not exist\. Create it/);
    expect((await services.admin.listTopics()).filter((topic) => topic.startsWith(name))).toEqual([]);
  });

  it('names a Kafka that does not answer', async () => {
    const broker = `127.0.0.1:${await closedPort()}`;
    expect(await refusal({ kafka: { brokers: [broker] } })).toMatch(
      new RegExp(`^UNREACHABLE: Cannot reach Kafka at ${broker}.*KAFKA_BROKERS`),
    );
  });

  it('names a Redis that does not answer, without its password', async () => {
    const address = `127.0.0.1:${await closedPort()}`;
    const message = await refusal({ redis: `redis://:secret@${address}` }, await newTopic());
    expect(message).toMatch(new RegExp(`^UNREACHABLE: Cannot reach Redis at ${address}.*REDIS_URL`));
    expect(message).not.toContain('secret');
  });

  it('names the limits of a session timeout that the brokers refuse', async () => {
    expect(await refusal({ sessionTimeout: '1h' }, await newTopic())).toMatch(
      /^REFUSED: .*group\.max\.session\.timeout\.ms/,
    );
  });

  it('refuses a changelog that Kafka would delete from', async () => {
    const name = services.unique('job');
    await services.createTopic(`${name}.changelog`);
    expect(await refusal({}, await newTopic(), name)).toMatch(/^INCOMPATIBLE: .*Set cleanup\.policy=compact/);
  });

  (process.env.REDIS_IS_OURS ? it : it.skip)('refuses a Redis that evicts', async () => {
    await services.redis.config('SET', 'maxmemory-policy', 'allkeys-lru');
    const message = await refusal({}).finally(() => services.redis.config('SET', 'maxmemory-policy', 'noeviction'));
    expect(message).toMatch(/^INCOMPATIBLE: .*allkeys-lru.*noeviction/);
  });
});
