// These also guard what we use of kafkajs's private API.
import { inspect } from 'node:util';
import { version } from 'kafkajs/package.json';
import { failureOf } from '../support/rows';
import { encodeResponse } from './support/messages';
import { forEach, framed, HANG_UP, place, SILENCE, useScriptedCluster } from './support/scripted-cluster';

let cluster, log;
useScriptedCluster((...made) => ([cluster, log] = made));

const PASSWORD = 'correct horse';
const sasl = () => ({ mechanism: 'plain', username: 'ada', password: PASSWORD });
const end = (client = log) => client.offset(place(), 'end');
const five = (request) => forEach(request, () => ({ offset: 5 }));
const setVersions = (api, range) =>
  Object.assign(
    cluster.versions.find(({ name }) => name === api),
    range,
  );
const writing =
  (bytes) =>
  ({ socket }) => (socket.write(bytes), SILENCE);

describe("kafkajs's private API", () => {
  it('is that of the version which we have read', () => {
    expect(version).toBe('2.2.4');
  });

  it('runs no timer on our idle connections', async () => {
    await log.connect();
    const queues = [...log.cluster.connections.brokers].map(
      ({ connectionPool }) => connectionPool.pool[0].requestQueue,
    );
    expect(queues.length).toBeGreaterThan(0);
    expect(queues.map((queue) => [queue.throttleCheckTimeoutId, queue.requestTimeoutIntervalId])).toEqual(
      queues.map(() => [null, undefined]),
    );
  });

  it('lets us close every socket at once, with a request in flight', async () => {
    cluster.next('ListOffsets', SILENCE);
    const failure = failureOf(end());
    await cluster.until(() => cluster.sent('ListOffsets').length > 0);
    await log.close();
    expect(await failure).toMatchObject({ kind: 'unavailable' });
    await cluster.until(() => [...cluster.sockets].every(({ destroyed }) => destroyed));
  });

  it.each([
    ['a negative length', Buffer.of(255, 255, 255, 255)],
    ['a length too short for a header', Buffer.of(0, 0, 0, 1, 0)],
    ['a length of over a gigabyte', Buffer.from('HTTP/1.1 400 Bad Request')],
  ])('lets us drop a connection that sends %s', async (_, bytes) => {
    cluster.always('ListOffsets', five);
    cluster.next('ListOffsets', writing(bytes));
    expect(await end(cluster.client({ enforceRequestTimeout: false }))).toBe(5);
  });
});

describe('waiting for an answer', () => {
  it('goes on while it trickles in', async () => {
    cluster.next('ListOffsets', async (request) => {
      for (const byte of framed(request.correlationId, encodeResponse('ListOffsets', five(request)))) {
        request.socket.write(Buffer.of(byte));
        await cluster.sleep(200);
      }
      return SILENCE;
    });
    expect(await end()).toBe(5);
    expect(cluster.sent('ListOffsets')).toHaveLength(1);
  });

  it('gets longer for a broker that is always slow', async () => {
    cluster.always('ListOffsets', (request) => cluster.sleep(8000).then(() => five(request)));
    expect(await end()).toBe(5);
    expect(cluster.sent('ListOffsets')).toHaveLength(3);
  });

  it("lasts as long as the user's requestTimeout", async () => {
    cluster.always('ListOffsets', (request) => cluster.sleep(8000).then(() => five(request)));
    expect(await end(cluster.client({ requestTimeout: 9000 }))).toBe(5);
    expect(cluster.sent('ListOffsets')).toHaveLength(1);
  });

  it('includes a throttle that came with an error', async () => {
    cluster.next('Heartbeat', { code: 14, throttle: 2000 });
    await log.group('job').heartbeat({ memberId: 'me', generation: 1 });
    const [throttled, next] = cluster.sent('Heartbeat');
    expect(next.atMs - throttled.atMs).toBeGreaterThanOrEqual(2000);
  });
});

describe('at start', () => {
  it.each([
    ['ListTransactions', { key: 999 }, /too old, as it lacks ListTransactions v0.*Kafka 3\.0 or later/],
    ['TxnOffsetCommit', { max: 2 }, /too old, as it lacks TxnOffsetCommit v3/],
    ['Fetch', { min: 12 }, /too new, as it has dropped Fetch v11.*Upgrade Millrace/],
  ])('a broker without our %s is told apart', async (api, range, message) => {
    setVersions(api, range);
    expect(await failureOf(log.connect())).toMatchObject({
      code: 'INCOMPATIBLE',
      message: expect.stringMatching(message),
    });
    expect(cluster.requests.map((request) => request.api)).toEqual(['ApiVersions']);
  });

  it('but later such a broker is only waited for', async () => {
    await log.connect();
    setVersions('Fetch', { min: 12 });
    const error = await failureOf(log.read({ ...place(), offset: 0 }, 1));
    expect(error).toMatchObject({ kind: 'unavailable', message: expect.stringContaining('Upgrade Millrace') });
  });

  it('a silent bootstrap server is passed over', async () => {
    cluster.next('ApiVersions', SILENCE);
    await log.connect();
    expect(cluster.sent('Metadata')).toMatchObject([{ node: 1 }]);
  });

  it('an advertised address that nobody listens on is named', async () => {
    cluster.kill(1);
    cluster.always('Metadata', { brokers: [cluster.brokers[1]] });
    expect((await failureOf(log.connect())).message).toMatch(
      new RegExp(`${cluster.brokers[1].port}.*advertised.listeners`),
    );
  });
});

describe('a login', () => {
  it('is tried again if the broker goes away in the middle of it', async () => {
    cluster.next('SaslAuthenticate', HANG_UP, ({ socket }) => (socket.resetAndDestroy(), SILENCE));
    cluster.always('ListOffsets', five);
    expect(await end(cluster.client({ sasl: sasl() }))).toBe(5);
  });

  it('that is short-lived is not repeated for every request', async () => {
    cluster.always('SaslAuthenticate', { lifetime: 9000 });
    const client = cluster.client({ sasl: sasl() });
    await client.listTopics();
    expect(cluster.sent('SaslAuthenticate')).toHaveLength(1);
  });

  it('that is refused keeps the password out of the error, even if the broker quotes it', async () => {
    cluster.next('SaslAuthenticate', { code: 58, message: `"${PASSWORD}" is wrong` });
    const error = await failureOf(cluster.client({ sasl: sasl() }).connect());
    expect(error).toMatchObject({ code: 'REFUSED', message: expect.stringContaining('"***" is wrong') });
    expect(inspect(error, { depth: null })).not.toContain(PASSWORD);
  });

  it("keeps what a token provider's error holds out of ours", async () => {
    cluster.always('SaslHandshake', { mechanisms: ['OAUTHBEARER'] });
    const oauthBearerProvider = () => Promise.reject(Object.assign(new Error('HTTP 401'), { body: PASSWORD }));
    const error = await failureOf(
      cluster.client({ sasl: { mechanism: 'oauthbearer', oauthBearerProvider } }).connect(),
    );
    expect(error.message).toContain('HTTP 401');
    expect(inspect(error, { depth: null })).not.toContain(PASSWORD);
  });
});
