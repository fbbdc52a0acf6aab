import { failureOf } from '../support/rows';
import { batchOf, blockOf, keyedBlock, markerOf, valuesOf } from './support/batches';
import { forEach, place, SILENCE, useScriptedCluster, withCode } from './support/scripted-cluster';

let cluster, log;
useScriptedCluster((...made) => ([cluster, log] = made));

const serving = (batches, rest) => (request) => forEach(request, () => ({ records: Buffer.concat(batches), ...rest }));
const read = (offset = 0) => log.read({ ...place(), offset }, 1024);
const readValues = async (offset) => valuesOf((await read(offset)).blocks);
const sound = serving([batchOf(0, blockOf('a', 'b'))]);

describe('a read', () => {
  it('leaves out interleaved aborted transactions, even one with a key of four zero bytes', async () => {
    const of = (producerId) => ({ producerId, attributes: 0x10 });
    const batches = [
      batchOf(0, keyedBlock(Buffer.alloc(4), 'aborted'), of(1)),
      batchOf(1, blockOf('aborted'), of(2)),
      batchOf(2, blockOf('aborted'), of(1)),
      markerOf(3, 2, 'abort'),
      markerOf(4, 1, 'abort'),
      batchOf(5, blockOf('kept'), of(1)),
      markerOf(6, 1, 'commit'),
    ];
    const aborted = [2, 1].map((producerId) => ({ producerId, firstOffset: producerId - 1 }));
    cluster.next('Fetch', serving(batches, { aborted }));
    expect(await readValues()).toEqual(['kept']);
    expect(cluster.sent('Fetch')).toMatchObject([{ isolation: 1 }]);
  });

  it('moves past a fetch of nothing but emptied batches', async () => {
    cluster.next('Fetch', serving([0, 5].map((offset) => batchOf(offset, blockOf(), { span: 5 }))));
    expect(await read()).toMatchObject({ blocks: [], nextOffset: 10 });
  });

  it('reports an offset out of range, and resets nothing', async () => {
    cluster.next('Fetch', withCode(1));
    expect(await failureOf(read(5))).toMatchObject({ kind: 'out-of-range' });
    expect([cluster.sent('Fetch').length, cluster.sent('ListOffsets').length]).toEqual([1, 0]);
  });

  it('fetches a damaged batch again, and stops only if it stays damaged', async () => {
    const damaged = batchOf(0, blockOf('a', 'b'));
    damaged[damaged.length - 2] ^= 1;
    cluster.next('Fetch', serving([damaged]), sound);
    expect(await readValues()).toEqual(['a', 'b']);
    cluster.always('Fetch', serving([damaged]));
    expect(await failureOf(read())).toMatchObject({ code: 'DATA_LOSS', message: expect.stringContaining('CRC') });
  });

  it.each([SILENCE, { code: 70 }, withCode(56), withCode(74), withCode(75)])(
    'is tried again after %p',
    async (outcome) => {
      cluster.next('Fetch', outcome, sound);
      expect(await readValues()).toEqual(['a', 'b']);
    },
  );

  it('finds nothing when a throttled broker leaves its partition out, and waits out the throttle', async () => {
    cluster.next('Fetch', { throttle: 8000 }, sound);
    expect(await read()).toEqual({ blocks: [], nextOffset: 0, stalled: false, isAtEnd: false });
    expect(await readValues()).toEqual(['a', 'b']);
    const [throttled, next] = cluster.sent('Fetch');
    expect(next.atMs - throttled.atMs).toBeGreaterThanOrEqual(8000);
  });
});

describe('a change of leader', () => {
  const elect = () => Object.assign(cluster.partitions[0], { leader: 1, leaderEpoch: 1 });
  const endingAt = (endOffset) => (request) => forEach(request, () => ({ endOffset }));
  beforeEach(async () => {
    cluster.next('Fetch', sound);
    await read();
  });

  it.each([2, -1])('is followed, with its epoch, when the old epoch ends at %d', async (endOffset) => {
    elect();
    cluster.next('Fetch', withCode(6), serving([batchOf(2, blockOf('c'), { leaderEpoch: 1 })]));
    cluster.next('OffsetForLeaderEpoch', endingAt(endOffset));
    expect(await readValues(2)).toEqual(['c']);
    expect(cluster.sent('Fetch').at(-1)).toMatchObject({ node: 1, topics: [{ partitions: [{ leaderEpoch: 1 }] }] });
  });

  it('is a loss if records that were read are gone, though the log has grown again', async () => {
    elect();
    cluster.next('Fetch', withCode(6), serving([batchOf(2, blockOf('c'), { leaderEpoch: 1 })]));
    cluster.next('OffsetForLeaderEpoch', endingAt(1));
    expect(await failureOf(read(2))).toMatchObject({
      code: 'DATA_LOSS',
      message: expect.stringContaining('from offset 1 on'),
    });
  });

  it('is a loss if the topic has been made again', async () => {
    cluster.topicId = 2;
    cluster.next('Fetch', withCode(3));
    expect(await failureOf(read(2))).toMatchObject({
      code: 'DATA_LOSS',
      message: expect.stringContaining('made again'),
    });
  });

  it('is noticed even if the old leader goes on answering', async () => {
    elect();
    cluster.always('OffsetForLeaderEpoch', endingAt(2));
    cluster.always('Fetch', async (request) => {
      await cluster.sleep(request.maxWait);
      return serving(request.node === 1 ? [batchOf(2, blockOf('c'))] : [])(request);
    });
    let values = [];
    while (values.length === 0 && cluster.clock.elapsedMs() < 60_000) values = await readValues(2);
    expect(values).toEqual(['c']);
  });

  it('is not undone by a broker that has not heard of it', async () => {
    elect();
    await log.partitionCounts(['topic']);
    cluster.partitions = [{ partition: 0, leader: 0, leaderEpoch: 0 }];
    expect(await log.partitionCounts(['topic'])).toEqual(new Map([['topic', 2]]));
    await log.offset(place(), 'end');
    expect(cluster.sent('ListOffsets')).toMatchObject([{ node: 1, topics: [{ partitions: [{ leaderEpoch: 1 }] }] }]);
  });
});
