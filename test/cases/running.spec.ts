// Kinds of trouble in running a job that users of other stream processors have had.
import { RecordWriter } from '@millrace/ports';
import { clusterFor, failureOf, out, runOnce, said, source } from '../simulation/engine/scenario';
import { SESSION_TIMEOUT_MS } from '../simulation/engine/simulated-cluster';
import { range } from '../support/local';

const IN = { topic: 'in', partition: 0 };
const counting = (options) => (env) =>
  source(env, options)
    .map(({ key = 'k' }) => [key, 1])
    .keyBy(0)
    .sum(1)
    .sinkTo(out());
const copying = (options) => (env) => source(env, options).sinkTo(out());
const counts = (cluster) => cluster.read('out').map(([, count]) => count);

/** Acts once, at the next such step of any replica. */
function at(cluster, when, method, action) {
  let isDone = false;
  cluster.onStep = (...step) => {
    if (isDone || step[0] !== when || step[1] !== method) return;
    isDone = true;
    action(step[2]);
  };
  return cluster.runUntil(`it is ${when} ${method}`, () => isDone, 60_000, 1);
}

describe('rebalances', () => {
  it('during a transaction and a takeover, and an owner that is expelled while frozen, leave every count once', async () => {
    const cluster = clusterFor(counting(), { parallelism: 3 }, { in: 3 });
    const keys = range(12);
    const send = () =>
      cluster.write(
        'in',
        keys.map((key) => ({ key })),
        ({ key }) => key % 3,
      );
    const first = cluster.start();
    send();
    await at(cluster, 'after', 'addGroup', () => cluster.start());
    send();
    await at(cluster, 'before', 'stableOffsets', () => cluster.start());
    await cluster.clock.advance(3000);
    send();
    let frozen;
    await at(cluster, 'before', 'commitOffsets', (process) => (frozen = process).freeze());
    await cluster.clock.advance(2 * SESSION_TIMEOUT_MS);
    send();
    await cluster.catchUp();
    frozen.thaw();
    await cluster.clock.advance(3000);
    send();
    await cluster.catchUp();

    expect([first.error, cluster.living.length]).toEqual([undefined, 3]);
    for (const key of keys)
      expect(
        cluster
          .read('out')
          .filter((row) => row[0] === key)
          .map((row) => row[1]),
      ).toEqual([1, 2, 3, 4, 5]);
  });
});

describe('a takeover', () => {
  it('that follows a stray copy of an old JoinGroup leaves one owner', async () => {
    const cluster = clusterFor(counting(), { parallelism: 1 });
    const group = cluster.broker.group('job');
    group.membersEver = 8; // So that the second member's id sorts first, and wins a tie.
    let firstJoin;
    cluster.onRequest = ({ method, args }) => method === 'join' && (firstJoin ??= args[0]);
    const owner = cluster.start();
    cluster.write('in', [{}]);
    await cluster.catchUp();
    const other = cluster.start();
    await cluster.clock.advance(2000);

    // The copy claims nothing. It makes a generation that its sender never hears of, while the leader is not looking.
    group.members = new Map([...group.members].reverse());
    owner.freeze();
    void group.join({ ...firstJoin, memberId: owner.member.memberId });
    cluster.write('in', [{}]);
    await cluster.runUntil('the other has counted it', () => counts(cluster).length === 2, 1500, 10);
    other.replica.stop();
    await cluster.clock.advance(100);
    owner.thaw();
    await cluster.clock.advance(5000);
    expect(counts(cluster)).toEqual([1, 2]);
  });

  it('waits while a deposed leader tells an old end of the changelog', async () => {
    const cluster = clusterFor(counting());
    cluster.write('in', [{}]);
    await runOnce(cluster);
    const [changelog, { partition }] = [
      cluster.broker.partition({ topic: 'job.changelog', partition: 0 }),
      cluster.broker,
    ];
    const oldEnd = changelog.end;
    cluster.write('in', [{}]);
    await runOnce(cluster);
    cluster.store.flush();

    let lies = 3;
    cluster.onRequest = ({ method, args }) => {
      const isLie = method === 'offset' && args[1] === 'end' && args[0].topic === 'job.changelog' && lies-- > 0;
      cluster.broker.partition = isLie ? () => ({ end: oldEnd }) : partition;
    };
    cluster.write('in', [{}]);
    await runOnce(cluster);
    expect(counts(cluster)).toEqual([1, 2, 3]);
  });

  it("goes on in the end if an operator has moved the group's offsets past that end", async () => {
    const cluster = clusterFor(counting());
    cluster.write('in', [{}]);
    await runOnce(cluster);
    cluster.broker.group('job').offsets.set('job.changelog:0', 1000).set('in:0', 0);
    cluster.write('in', [{}]);
    await runOnce(cluster);
    expect(counts(cluster)).toEqual([1, 2]);
  });
});

describe('a transaction that outlives its timeout', () => {
  it.each(['before', 'after'])('leaves each output once if the replica died just %s EndTxn', async (when) => {
    const cluster = clusterFor(counting());
    cluster.start();
    await cluster.catchUp();
    cluster.write('in', [{}, {}, {}]);
    await at(cluster, when, 'commit', (process) => process.kill());
    await cluster.clock.advance(60_000);
    expect(counts(cluster)).toEqual(when === 'before' ? [] : [1, 2, 3]);
    cluster.write('in', [{}]);
    await runOnce(cluster);
    expect(counts(cluster)).toEqual([1, 2, 3, 4]);
  });
});

describe('markers and aborted records', () => {
  it('are passed over, from the start and from a marker, until no lag is left', async () => {
    const cluster = clusterFor(copying());
    const { broker } = cluster;
    function transact(value, commits) {
      const [epoch, writer] = [broker.initProducer('upstream', 60_000), new RecordWriter()];
      writer.appendBytes(0, undefined, Buffer.from(JSON.stringify(value)));
      broker.addPartitions(epoch, [IN]);
      broker.produce(epoch, IN, writer.take());
      if (commits) broker.commit(epoch);
      else broker.fence('upstream');
    }
    transact('A', true);
    transact('B', false);
    await runOnce(cluster);
    transact('C', true);
    await runOnce(cluster);
    expect([cluster.read('out'), broker.group('job').offsets.get('in:0')]).toEqual([['A', 'C'], 6]);
  });
});

describe('a slow call', () => {
  it.each([
    [undefined, [{}], 0],
    ['10s', [], 1],
  ])('with a timeout of %s ends once, and causes no rebalance', async (timeout, rows, letterCount) => {
    let calls = 0;
    const slow = (value) => new Promise((resolve) => (calls++, cluster.clock.setTimer(15_000, () => resolve(value))));
    const cluster = clusterFor((env) => source(env).mapAsync(slow, { timeout }).sinkTo(out()), {
      sessionTimeoutMs: 6000,
      deadLetterTopic: 'dead',
    });
    cluster.write('in', [{}]);
    cluster.start();
    await cluster.clock.advance(30_000);
    expect([cluster.read('out'), cluster.read('dead').length, calls, cluster.broker.group('job').generation]).toEqual([
      rows,
      letterCount,
      1,
      1,
    ]);
  });
});

describe('retention that has passed the job', () => {
  async function overtaken(options) {
    const cluster = clusterFor(copying(options));
    cluster.write('in', range(5));
    await runOnce(cluster);
    cluster.write('in', range(20).slice(5));
    cluster.broker.partition(IN).deleteBefore(10);
    return cluster;
  }

  it('stops it, and names the lost offsets and the remedy', async () => {
    const cluster = await overtaken();
    expect(await failureOf(cluster)).toMatchObject({
      code: 'DATA_LOSS',
      message: expect.stringMatching(/^Offsets 5 to 9 of topic "in", partition 0 were deleted.*onDataLoss: 'skip'/),
    });
    expect(cluster.read('out')).toEqual(range(5));
  });

  it('is reported once and passed over, if so configured', async () => {
    const cluster = await overtaken({ onDataLoss: 'skip' });
    await runOnce(cluster);
    await runOnce(cluster);
    expect(cluster.read('out')).toEqual([...range(5), ...range(20).slice(10)]);
    expect(said(cluster, /Offsets 5 to 9 of topic "in", partition 0 were deleted/)).toHaveLength(1);
  });
});

describe('a topic that has just been created', () => {
  it('is found although the first broker to be asked has not heard of it', async () => {
    const cluster = clusterFor(copying({ topic: 'new' }));
    const process = cluster.start();
    await at(cluster, 'after', 'partitionCounts', () => cluster.kafka.createTopic('new'));
    cluster.write('new', [1]);
    await cluster.clock.advance(2000);
    expect([process.error, cluster.read('out')]).toEqual([undefined, [1]]);
  });
});

describe('a partition that is added', () => {
  it('is read from its beginning by a job that started at latest', async () => {
    const cluster = clusterFor(counting({ startFrom: 'latest' }), {}, { spare: 1 });
    cluster.write('in', [{}]);
    cluster.start();
    await cluster.catchUp();
    cluster.write('in', [{}]);
    const { topics } = cluster.broker;
    topics.get('in').partitions.push(topics.get('spare').partitions.pop());
    cluster.write('in', [{}], () => 1);
    await cluster.catchUp();
    expect(counts(cluster)).toEqual([1, 2]);
  });
});

describe('a bounded job with two slot sharing groups', () => {
  it('ends on a replica that hosts one of them, and starts after the others have gone', async () => {
    const cluster = clusterFor((env) =>
      source(env, { bounded: true }).map(Number).slotSharingGroup('far').sinkTo(out()),
    );
    cluster.write('in', [1]);
    for (const groups of [undefined, ['far'], ['none']]) {
      const process = cluster.start({ groups });
      await cluster.runUntil('it has ended', () => process.isDone);
      expect(process.replica.status).toBe('FINISHED');
    }
    expect(cluster.read('out')).toEqual([1]);
  });
});
