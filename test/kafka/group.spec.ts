import { failureOf } from '../support/rows';
import { forEach, HANG_UP, place, SILENCE, useScriptedCluster, withCode } from './support/scripted-cluster';

let cluster, group;
useScriptedCluster((made, log) => ([cluster, group] = [made, log.group('job')]));

const SESSION_MS = 6000;
const join = (memberId = '') =>
  group.join({ memberId, sessionTimeoutMs: SESSION_MS, topics: [], userData: Buffer.of(1) });
const joinedAs = () => cluster.sent('JoinGroup').map(({ memberId }) => memberId);

describe('joining', () => {
  it.each([HANG_UP, SILENCE, { code: 16 }])('keeps the id that it was offered after %p', async (outcome) => {
    cluster.next('JoinGroup', (request, usual) => usual(request), outcome);
    expect(await join()).toMatchObject({ memberId: 'member-1' });
    expect(joinedAs()).toEqual(['', 'member-1', 'member-1']);
  });

  it('keeps that id from one call to the next, but not once it has been a member', async () => {
    cluster.next('JoinGroup', (request, usual) => usual(request), withCode(27));
    expect(await failureOf(join())).toMatchObject({ kind: 'rebalancing' });
    await join();
    await join();
    expect(joinedAs()).toEqual(['', 'member-1', 'member-1', '', 'member-4']);
  });

  it('asks for another id when the offer has lapsed, but tells a member that it is unknown', async () => {
    cluster.next('JoinGroup', (request, usual) => usual(request), withCode(25));
    expect(await join()).toMatchObject({ memberId: 'member-3' });
    cluster.next('JoinGroup', withCode(25));
    expect(await failureOf(join('member-3'))).toMatchObject({ kind: 'unknown-member' });
  });

  it('outlasts a rebalance that takes as long as it may', async () => {
    cluster.always('JoinGroup', async (request, usual) => {
      await cluster.until(() => cluster.clock.elapsedMs() > 2 * SESSION_MS);
      return usual(request);
    });
    expect(await join('me')).toMatchObject({ memberId: 'me' });
  });

  it('leaves, and so starts a rebalance, when its assignment is empty', async () => {
    expect(await failureOf(group.sync({ memberId: 'me', generation: 1 }, []))).toMatchObject({
      kind: 'unknown-member',
    });
    expect(cluster.sent('LeaveGroup')).toMatchObject([{ memberId: 'me' }]);
  });
});

describe('a heartbeat', () => {
  it('does not wait behind a join', async () => {
    const member = await join();
    cluster.always('JoinGroup', SILENCE);
    join(member.memberId).catch(() => {});
    await cluster.until(() => joinedAs().length === 3);
    await group.heartbeat(member);
    expect(joinedAs()).toHaveLength(3);
  });

  it('gets through within the session when every open socket has gone silent', async () => {
    const member = await join();
    await group.heartbeat(member);
    for (const socket of cluster.sockets) socket.isSilent = true;
    await group.heartbeat(member);
    const [before, after] = cluster.sent('Heartbeat');
    expect(after.atMs - before.atMs).toBeLessThan(SESSION_MS / 2);
  });
});

describe('stable offsets', () => {
  it('are never made up for a partition that the answer leaves out', async () => {
    cluster.next('OffsetFetch', { topics: [] }, withCode(88));
    expect(await failureOf(group.stableOffsets([place()]))).toMatchObject({ kind: 'unstable-offsets' });
    expect(cluster.sent('OffsetFetch')).toMatchObject([{ requireStable: 1 }, { requireStable: 1 }]);
  });

  it('wait for a coordinator that is loading, and come in the order that was asked for', async () => {
    const reversed = { topics: [{ topic: 'topic', partitions: [1, 0] }] };
    cluster.next(
      'OffsetFetch',
      { code: 14 },
      forEach(reversed, ({ partition }) => ({ offset: 10 + partition })),
    );
    expect(await group.stableOffsets([place(0), place(1)])).toEqual([10, 11]);
  });
});
