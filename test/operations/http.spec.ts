import { once } from 'node:events';
import { createServer } from 'node:net';
import { Controller, Get, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  HttpEndpoint,
  InMemoryKafka,
  inspectJob,
  json,
  kafkaSink,
  kafkaSource,
  MapStateDescriptor,
  StreamExecutionEnvironment,
  ValueStateDescriptor,
} from 'millrace';
import { JobInspectorService, MillraceModule, StreamJob } from 'millrace/nest';
import { ask, eventually, freePort } from '../support/http';
import { local, range } from '../support/local';
import { failureOf, recordingLogger } from '../support/rows';

const [total, extras] = [new ValueStateDescriptor('total'), new MapStateDescriptor('extras')];
const FAR_MS = 4e12;
const NAME = 'say "hi"\n\\';

function define(env) {
  env
    .fromSource(kafkaSource({ topic: 'in', format: json() }))
    .uid('in')
    .map({
      open(context) {
        this.large = context.getMetricGroup().counter('large');
        context.getMetricGroup().gauge('answer', () => 42);
        context.getMetricGroup().gauge('broken', () => JSON.parse(''));
      },
      map(order) {
        if (order.secret) throw new Error(`Cannot take ${order.secret}`);
        if (order.n > 1) this.large.inc();
        return order;
      },
    })
    .name(NAME)
    .keyBy('key')
    .process({
      processElement({ key, n }, ctx, out) {
        ctx.getState(total).update((ctx.getState(total).value() ?? 0) + n);
        ctx.getState(extras).put('big', { id: 2n ** 70n, seen: new Set([n]) });
        ctx.timerService.registerProcessingTimeTimer(FAR_MS);
        out.collect(key);
      },
      onTimer() {},
    })
    .uid('totals')
    .sinkTo(kafkaSink({ topic: 'out', format: json() }));
}

const newKafka = () => new InMemoryKafka().createTopic('in', { partitions: 2 }).createTopic('out').createTopic('dead');
const write = (kafka, ...orders) =>
  kafka.write(
    'in',
    orders.map((order) => ({ value: JSON.stringify(order) })),
  );
const ORDERS = [
  { key: 'ada', n: 1 },
  { key: 'ada', n: 2 },
  { key: 7, n: 5 },
  { key: 'a/b?&#é', n: 1 },
];
const FROM_OUTSIDE = { 'X-Forwarded-For': '192.0.2.1' };

const cleanUps = [];
afterEach(() => Promise.all(cleanUps.splice(0).map((cleanUp) => cleanUp())));

async function replica(kafka, { token, ...options } = {}, name = 'job') {
  const port = options.http?.port ?? (await freePort());
  const env = StreamExecutionEnvironment.createClusterEnvironment({
    kafka,
    logger: recordingLogger(),
    http: { port, token },
    ...options,
  });
  define(env);
  const client = await env.executeAsync(name);
  cleanUps.push(() => client.cancel());
  const get = (path, headers, method) => ask(port, path, headers, method);
  await eventually(async () =>
    expect([(await get('/readyz')).status, await client.getJobStatus()]).not.toEqual([503, 'RUNNING']),
  );
  return { client, get, port };
}

describe('the probes', () => {
  it('pass on a replica with no subtasks, and the port closes with the job', async () => {
    const kafka = newKafka();
    await replica(kafka, { parallelism: 1 });
    const { client, get } = await replica(kafka);
    expect([(await get('/healthz')).status, (await get('/readyz')).status]).toEqual([200, 200]);
    expect((await get('/metrics')).text).toContain('millrace_running_subtasks{job_name="job"} 0');
    await client.stop();
    expect((await failureOf(get('/healthz'))).code).toBe('ECONNREFUSED');
  });

  it('are live but not ready before a job has started', async () => {
    const endpoint = new HttpEndpoint({ port: 0 });
    cleanUps.push(() => endpoint.close());
    await endpoint.listen();
    const statuses = await Promise.all(
      ['/healthz', '/readyz'].map(async (path) => (await ask(endpoint.port, path)).status),
    );
    expect(statuses).toEqual([200, 503]);
  });

  it('fail once the job has, whose error is shown in full only on loopback', async () => {
    const kafka = newKafka();
    const { client, get } = await replica(kafka);
    write(kafka, { secret: '4111-1111' });
    await failureOf(client.getJobExecutionResult());
    expect([(await get('/healthz')).status, (await get('/readyz')).status]).toEqual([503, 503]);
    expect((await get('/api/jobs/job')).body.diagnosis.message).toMatch(
      /topic "in", partition 0, offset 0: Cannot take 4111-1111/,
    );
    for (const path of ['/api/jobs', '/api/jobs/job']) {
      const { text } = await get(path, FROM_OUTSIDE);
      expect([text.includes('partition 0, offset 0'), text.includes('4111')]).toEqual([true, false]);
    }
  });
});

it("serves metrics, the user's own among them, with names as text", async () => {
  const kafka = write(newKafka(), ...ORDERS, { secret: 'x' });
  const { get } = await replica(kafka, { deadLetterTopic: 'dead' });
  await kafka.caughtUp('job');
  const { text, headers } = await get('/metrics');
  const own = `job_name="job",operator=${JSON.stringify(NAME)}`;
  expect(headers['content-type']).toMatch(/^text\/plain/);
  expect(text.split('\n')).toEqual(
    expect.arrayContaining([
      'millrace_records_in_total{job_name="job",operator="in"} 5',
      `millrace_records_out_total{${own}} 4`,
      `millrace_dead_letters_total{${own}} 1`,
      `millrace_user_events_total{${own},name="large"} 2`,
      `millrace_user_value{${own},name="answer",subtask="1"} 42`,
      'millrace_state_keys{job_name="job",operator="totals"} 3',
      'millrace_state_cache_hits_total{job_name="job"} 4',
      'millrace_partition_lag_records{job_name="job",operator="in",topic="in",partition="1"} 0',
      expect.stringMatching(/^millrace_checkpoint_size_bytes_sum\{job_name="job"\} [1-9]/),
    ]),
  );
  expect(text.split('\n').filter((line) => !/^(# |millrace_|$)/.test(line) || line.includes('broken'))).toEqual([]);
});

it('keeps to 200 metrics of the user, whatever their names come from', async () => {
  const [endpoint, logger] = [new HttpEndpoint({ port: 0 }), recordingLogger()];
  cleanUps.push(() => endpoint.close());
  await local({ http: endpoint, logger })
    .fromCollection(range(1000))
    .process({ processElement: (n, ctx) => ctx.getMetricGroup().counter(`n${n}`).inc() })
    .executeAndCollect();
  expect((await ask(endpoint.port, '/metrics')).text.match(/^millrace_user_events_total/gm)).toHaveLength(200);
  expect(logger.lines.filter((line) => line.includes('200 metrics'))).toHaveLength(1);
});

describe('the REST API', () => {
  it("shows the whole job, and any key's state, on each replica", async () => {
    const kafka = newKafka();
    const replicas = [await replica(kafka, { replicaId: 'a' }), await replica(kafka, { replicaId: 'b' })];
    await write(kafka, ...ORDERS).caughtUp('job');
    for (const { get, client } of replicas) {
      await eventually(async () =>
        expect((await get('/api/jobs')).body.jobs).toMatchObject([
          { name: 'job', liveReplicas: 2, recordsIn: 4, recordsOut: 4 },
        ]),
      );
      expect((await get('/api/jobs/job/state?key=ada')).body.operators).toMatchObject([
        {
          operator: 'totals',
          entries: [
            { name: 'extras', key: 'big', value: { id: '1180591620717411303424', seen: [2] } },
            { name: 'total', value: 3 },
          ],
          timers: [{ domain: 'processing-time', timeMs: FAR_MS }],
        },
      ]);
      const totalOf = async (query) => (await get(`/api/jobs/job/state?${query}`)).body.operators[0]?.entries[1].value;
      expect(
        await Promise.all(
          ['key=7&type=json', 'key=7', `operator=totals&key=${encodeURIComponent('a/b?&#é')}`].map(totalOf),
        ),
      ).toEqual([5, undefined, 1]);
      expect((await inspectJob(client).getState(7, 'totals'))[0].entries[0].value).toEqual({
        id: 2n ** 70n,
        seen: new Set([5]),
      });
    }
  });

  it.each([
    ['/api/jobs/other', 404, /no job "other"/],
    ['/api/jobs/%E0%A4%A', 400, /not encoded/],
    ['/api/jobs/job/more', 404, /state and/],
    ['/api/jobs/job/state', 400, /Name the key/],
    ['/api/jobs/job/state?key={&type=json', 400, /not valid as json/],
    ['/api/jobs/job/state?key={}&type=json', 400, /Its key is an object/],
    ['/api/jobs/job/state?key=a&type=constructor', 400, /Give one of/],
    ['/api/jobs/job/state?key=a&operator=in', 400, /no keyed operator "in". It has: totals/],
    ['/api/jobs/job/dead-letters?limit=1e9', 400, /from 1 to 1000/],
    ['/../package.json', 404, /no such page/],
  ])('refuses %s', async (path, status, pattern) => {
    const { get } = await replica(newKafka());
    expect(await get(path)).toMatchObject({ status, body: { error: expect.stringMatching(pattern) } });
  });

  it.each([FROM_OUTSIDE, { Host: 'jobs.example' }, { Host: '127.0.0.1.example' }])(
    'without a token, keeps payloads from a request with %j',
    async (headers) => {
      const kafka = write(newKafka(), ...ORDERS, { secret: '4111' });
      const { get } = await replica(kafka, { deadLetterTopic: 'dead' });
      await kafka.caughtUp('job');
      expect((await get('/api/jobs/job/state?key=ada', headers)).status).toBe(403);
      const [inside, outside] = [
        await get('/api/jobs/job/dead-letters'),
        await get('/api/jobs/job/dead-letters', headers),
      ];
      expect(inside.body.letters).toMatchObject([
        { value: '{"secret":"4111"}', error: 'Cannot take 4111', isReplayable: true },
      ]);
      expect([outside.body.letters[0].origin.topic, outside.text.includes('4111"')]).toEqual(['in', false]);
    },
  );
});

it('with a token, serves only the probes without it, and lets a browser sign in on any replica', async () => {
  const kafka = newKafka();
  const [a, b] = [await replica(kafka, { token: 's3cret' }), await replica(kafka, { token: 's3cret' })];
  const paths = ['/healthz', '/readyz', '/', '/metrics', '/api/jobs', '/api/jobs/job/state?key=a', '/dashboard.js'];
  const statuses = (headers) => Promise.all(paths.map(async (path) => (await b.get(path, headers)).status));
  const bearer = (token) => ({ Authorization: `Bearer ${token}` });
  const [cookie] = (await a.get('/session', bearer('s3cret'), 'POST')).headers['set-cookie'][0].split(';');

  for (const headers of [
    {},
    bearer('s3cre'),
    { Cookie: cookie.replace('=', '=1') },
    { Cookie: 'millrace_session=s3cret' },
  ])
    expect(await statuses(headers)).toEqual([200, 200, 401, 401, 401, 401, 401]);
  for (const headers of [{ ...bearer('s3cret'), ...FROM_OUTSIDE }, { Cookie: `other=1; ${cookie}` }])
    expect(await statuses(headers)).toEqual(paths.map(() => 200));
  expect([cookie.includes('s3cret'), (await a.get('/session', bearer('wrong'), 'POST')).status]).toEqual([false, 401]);
});

describe('the port', () => {
  it('is shared by the jobs of a process until the last has stopped', async () => {
    const kafka = newKafka();
    const first = await replica(kafka, {}, 'first');
    const second = await replica(kafka, { http: { port: first.port } }, 'second');
    await first.client.stop();
    expect((await second.get('/api/jobs')).body.jobs.map(({ name, status }) => [name, status])).toEqual([
      ['first', 'STOPPED'],
      ['second', 'RUNNING'],
    ]);
    expect((await second.get('/readyz')).status).toBe(200);
  });

  it('that is taken keeps the job from starting', async () => {
    const [kafka, server] = [newKafka(), createServer().listen(0, '127.0.0.1')];
    await once(server, 'listening');
    cleanUps.push(() => server.close());
    const { message } = await failureOf(replica(kafka, { http: { port: server.address().port } }));
    expect([message, kafka.broker.topics.has('job.manifest')]).toEqual([
      expect.stringMatching(/Cannot serve HTTP on 127.0.0.1:\d+.*EADDRINUSE/),
      false,
    ]);
  });

  it.each([
    [{ port: 70_000 }, /0 to 65535/],
    [{ token: 'two words' }, /printable ASCII/],
    [{ prot: 1 }, /no option "prot"/],
  ])('refuses %j', (http, pattern) => {
    expect(() => local({ http })).toThrow(pattern);
  });
});

describe('in a Nest application', () => {
  @StreamJob({ name: 'job' })
  class Job {
    define = define;
  }

  @Controller()
  class Own {
    @Get('hello')
    hello() {
      return 'hello';
    }
  }

  function moduleWith(options) {
    @Module({ imports: [MillraceModule.forRoot(options)], providers: [Job], controllers: [Own] })
    class Root {}
    return Root;
  }

  it("is mounted beside the application's routes, and its service finds state", async () => {
    const kafka = write(newKafka(), ...ORDERS);
    const app = await NestFactory.create(moduleWith({ kafka, http: { mount: '/ops/millrace' } }), { logger: false });
    cleanUps.push(() => app.close());
    const { port } = (await app.listen(0, '127.0.0.1')).address();
    await kafka.caughtUp('job');
    const paths = [
      '/hello',
      '/ops/millrace/readyz',
      '/ops/millrace/',
      '/ops/millrace/api/jobs/job',
      '/ops/millrace',
      '/ops/millrace2',
      '/readyz',
    ];
    expect(await Promise.all(paths.map(async (path) => (await ask(port, path)).status))).toEqual([
      200, 200, 200, 200, 308, 404, 404,
    ]);
    expect((await app.get(JobInspectorService).getState('job', 'ada'))[0].entries).toContainEqual({
      name: 'total',
      value: 3,
    });
  });

  it('has a port of its own until the application closes', async () => {
    const port = await freePort();
    const app = await NestFactory.createApplicationContext(moduleWith({ kafka: newKafka(), http: { port } }), {
      logger: false,
    });
    await eventually(async () => expect((await ask(port, '/readyz')).status).toBe(200));
    await app.close();
    expect((await failureOf(ask(port, '/healthz'))).code).toBe('ECONNREFUSED');
  });
});
