// The example application in processes of its own, on real Kafka and Redis, against Flink's rows for a real day.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { closingRecords, toRecord } from '../../apps/demo/src/input';
import { namesWith } from '../../apps/wiki-edits/src/names';
import { expectSameRows } from '../support/rows';
import { kafkaTool, readWithJava, until, useServices } from '../support/services';
import { describeWithData, flinkRows, readData, WIKI_FILE } from '../support/shared-data';

const MAIN = join(__dirname, '../../build/apps/wiki-edits/src/main.js');
const services = useServices();

describeWithData('WikiEditsJob on real services', () => {
  let edits, prefix, names, replicas, sent;

  beforeAll(() => (edits = readData(WIKI_FILE)));
  beforeEach(async () => {
    prefix = services.unique('');
    names = namesWith(prefix);
    [replicas, sent] = [[], 0];
    await Promise.all([services.createTopic(names.input, 4), services.createTopic(names.output, 4)]);
  });
  afterEach(() => replicas.forEach((replica) => replica.kill('SIGKILL')));

  function startReplica(settings = {}) {
    const env = {
      ...process.env,
      NAME_PREFIX: prefix,
      BOTS: '',
      MILLRACE_SESSION_TIMEOUT: '6s',
      NO_COLOR: '1',
      ...settings,
    };
    const replica = Object.assign(spawn(process.execPath, [MAIN], { env }), { output: '' });
    for (const stream of [replica.stdout, replica.stderr]) stream.on('data', (text) => (replica.output += text));
    replicas.push(replica);
    return replica;
  }

  const saying = (replica, pattern) => until(`a replica says ${pattern}`, () => pattern.test(replica.output));

  async function startTwo(settings) {
    const pair = [startReplica(settings), startReplica(settings)];
    for (const replica of pair) await saying(replica, /(Started|Took over) subtask/);
    return pair;
  }

  async function sendUpTo(share) {
    const end = Math.round(share * edits.length);
    await services.send(names.input, edits.slice(sent, end).map(toRecord));
    sent = end;
  }

  /** Sends a little at a time until `done`, so that whatever happens meanwhile happens mid-stream. */
  async function streamUntil(share, done) {
    let isDone = false;
    const waiting = done.finally(() => (isDone = true));
    while (!isDone && sent < share * edits.length) {
      await sendUpTo((sent + 40) / edits.length);
      await new Promise((resolve) => setTimeout(resolve, 40));
    }
    await waiting;
  }

  const caughtUp = () => until('the job has caught up', () => services.hasNoLag(names.job, names.input));

  async function expectFlinksRows() {
    await sendUpTo(1);
    await services.send(names.input, closingRecords(edits));
    await caughtUp();
    const rows = (await readWithJava(names.output)).map((line) => JSON.parse(line));
    expectSameRows(
      rows.map(({ user, start, bytes }) => JSON.stringify([user, start, bytes])),
      flinkRows('wiki-bytes-per-user'),
    );
    expect(rows).toHaveLength(37_691);
  }

  const describeGroup = async (...options) => {
    const output = await kafkaTool('org.apache.kafka.tools.consumer.group.ConsumerGroupCommand', [
      '--describe',
      '--group',
      names.job,
      ...options,
    ]);
    return output
      .split('\n')
      .filter((line) => line.startsWith(names.job))
      .map((line) => line.split(/\s+/));
  };

  it("gives Flink's rows on two replicas, with its state in Redis and its lag in Kafka's tools", async () => {
    await startTwo();
    await expectFlinksRows();

    const metas = await services.redis.keys(`millrace:{${names.job}:*}:meta`);
    const barriers = await Promise.all(metas.map(async (key) => JSON.parse(await services.redis.hget(key, 'barrier'))));
    const offsets = barriers.flatMap(({ sources }) =>
      Object.values(sources['kafkaSource-1']).map(({ offset }) => offset),
    );
    expect(offsets.reduce((sum, offset) => sum + offset)).toBe(39_244 + 4);
    // Only the window of the closing records is still open.
    const state = await services.redis.keys(`millrace:{${names.job}:*:bytes-per-user*`);
    expect(state.map((key) => key.replace(/^.*}:\w+:/, '')).sort()).toEqual([
      'key:14:bytes-per-user:s(end of input)',
      'timers:bytes-per-user',
    ]);

    const partitions = await describeGroup();
    expect(partitions.map(([, , , , , lag]) => lag)).toEqual(Array(12).fill('0'));
    expect(new Set(partitions.map(([, , , , , , member]) => member)).size).toBe(2);
  });

  it('still does when one is killed, one joins, Redis is flushed and one is stopped', async () => {
    // The cache is too small for the open windows, so that state really comes from Redis.
    const settings = { MILLRACE_STATE_CACHE_SIZE: '16kb' };
    const [killed, stopped] = await startTwo(settings);
    await sendUpTo(0.15);
    await caughtUp();

    await sendUpTo(0.25);
    killed.kill('SIGKILL');
    const joined = startReplica(settings);
    await streamUntil(0.5, saying(joined, /Took over subtask/));
    await caughtUp();
    // Those subtasks have written thousands of changes, and at most the last checkpoint's are replayed.
    const replayed = Number(/replaying (\d+) changelog records/.exec(joined.output)[1]);
    const changelogs = await services.admin.fetchTopicOffsets(`${names.job}.changelog`);
    expect(replayed).toBeLessThan(Math.min(...changelogs.map(({ high }) => Number(high))) / 2);

    await sendUpTo(0.6);
    await services.flushRedis();
    await streamUntil(0.75, saying(joined, /had lost data of subtask \d\. Repaired it/));

    await sendUpTo(0.8);
    stopped.kill('SIGTERM');
    await streamUntil(0.95, once(stopped, 'exit'));
    expect(stopped.output).not.toMatch(/ERROR/);
    await expectFlinksRows();
    expect(joined.exitCode).toBeNull();
  }, 240_000);

  it('commits nothing for the subtasks of a replica that was frozen past its session, which then rejoins', async () => {
    // With long transactions, the replica is frozen with work in hand that it has not committed.
    const [frozen, other] = await startTwo({ MILLRACE_CHECKPOINT_INTERVAL: '2s' });
    await sendUpTo(0.2);
    await caughtUp();
    await sendUpTo(0.4);
    frozen.kill('SIGSTOP');
    other.output = frozen.output = '';
    await streamUntil(0.6, saying(other, /Took over subtask[^]*Took over subtask/));
    await caughtUp();

    await sendUpTo(0.7);
    frozen.kill('SIGCONT');
    await streamUntil(0.9, saying(frozen, /Going back to the last checkpoint[^]*Took over subtask/));
    await expectFlinksRows();
    expect(frozen.exitCode).toBeNull();
    expect((await describeGroup('--members')).map((columns) => columns.filter(Boolean).at(-1))).toEqual(['6', '6']);
  }, 240_000);
});
