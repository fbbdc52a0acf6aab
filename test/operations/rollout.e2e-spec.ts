// What Kubernetes does to a job, under load: scaling, and rolling upgrades that wait for readiness.
import { setTimeout as sleep } from 'node:timers/promises';
import { Proxy } from '../chaos/proxy';
import { ask, eventually } from '../support/http';
import { range } from '../support/local';
import { asText, expectSameRows } from '../support/rows';
import { readWithJava, redisUrl, useServices } from '../support/services';
import { PROGRAM, useDeployments } from './deployment';

const services = useServices();
const deployment = useDeployments(services);
const KEYS = 50;

it('gives each row once through 1, 4 and 2 replicas, an upgrade that adds state, and one that is refused', async () => {
  const job = await deployment();
  const sharesOn = async ({ port }) => {
    const { replicas, subtasks } = (await ask(port, `/api/jobs/${job.name}`)).body;
    expect(subtasks.map(({ state }) => state)).toEqual(range(4).map(() => 'RUNNING'));
    return replicas
      .filter(({ status }) => status === 'RUNNING')
      .map((replica) => replica.subtasks.length)
      .sort();
  };
  const settled = (replica, shares) => eventually(async () => expect(await sharesOn(replica)).toEqual(shares), 60_000);
  let [sent, isLoading] = [0, true];
  const load = (async () => {
    for (; isLoading; await sleep(25))
      await job.send(range(50).map(() => ({ id: sent, key: `k${sent % KEYS}`, time: sent++, amount: 1 })));
  })();

  let sentBeforeUpgradeEnded;
  try {
    const old = [await job.start()];
    await settled(old[0], [4]);
    old.push(...(await Promise.all(range(3).map(() => job.start()))));
    await settled(old[3], [1, 1, 1, 1]);
    expect(await Promise.all(old.splice(0, 2).map((replica) => replica.stop()))).toEqual([0, 0]);
    await settled(old[0], [2, 2]);

    const upgraded = [];
    for (const replica of old) {
      upgraded.push(await job.start({ BUILD: 'totals,firsts' }));
      expect(await replica.stop()).toBe(0);
    }
    await settled(upgraded[0], [2, 2]);
    sentBeforeUpgradeEnded = sent;

    const rebalances = async () =>
      /^millrace_rebalances_total.*/m.exec((await ask(upgraded[0].port, '/metrics')).text)[0];
    const before = await rebalances();
    const orphaning = job.node([PROGRAM], { BUILD: 'firsts' });
    expect([await orphaning.ended, orphaning.err]).toEqual([
      1,
      expect.stringMatching(/"totals" has stored would be left behind/),
    ]);
    await sleep(500);
    expect([await rebalances(), await sharesOn(upgraded[1])]).toEqual([before, [2, 2]]);
  } finally {
    isLoading = false;
    await load;
  }

  await job.caughtUp();
  const rows = (await readWithJava(`${job.name}-out`)).map((line) => JSON.parse(line));
  const [totals, firsts] = ['totals', 'firsts'].map((name) => rows.filter(({ part }) => part === name));
  expectSameRows(asText(totals.map(({ id }) => id)), asText(range(sent)));
  expectSameRows(
    asText(totals.map(({ key, count }) => [key, count])),
    asText(range(sent).map((id) => [`k${id % KEYS}`, 1 + Math.floor(id / KEYS)])),
  );
  // The new operator has every record of each partition from where it began.
  const starts = range(4).map((partition) =>
    firsts.reduce((least, { id }) => (id % 4 === partition ? Math.min(least, id) : least), Infinity),
  );
  expect(Math.max(...starts)).toBeLessThanOrEqual(sentBeforeUpgradeEnded + 3);
  expectSameRows(asText(firsts.map(({ id }) => id)), asText(range(sent).filter((id) => id >= starts[id % 4])));
}, 240_000);

it('stays live and ready while Redis is away, and says so', async () => {
  const job = await deployment(1);
  const url = new URL(redisUrl);
  const address = `${url.hostname}:${url.port || 6379}`;
  const proxy = await Proxy.to([address]);
  try {
    url.host = `127.0.0.1:${proxy.ports[address]}`;
    const { port } = await job.start({ REDIS_URL: String(url) });
    const diagnosis = async () => (await ask(port, `/api/jobs/${job.name}`)).body.diagnosis;
    proxy.cut();
    await job.send([{ id: 0, key: 'a', time: 0, amount: 1 }]);
    await eventually(async () =>
      expect(await diagnosis()).toEqual({
        code: 'redis-away',
        message: expect.stringContaining(`Redis at ${url.host}`),
      }),
    );
    const statuses = await Promise.all(
      ['/healthz', '/readyz', `/api/jobs/${job.name}/state?key=a`].map(async (path) => (await ask(port, path)).status),
    );
    expect(statuses).toEqual([200, 200, 503]);
    proxy.mend();
    await eventually(async () => expect((await diagnosis()).code).not.toBe('redis-away'));
  } finally {
    proxy.close();
  }
});
