// `npm run soak:savepoint` runs it with a million keys.
import { readFileSync, writeFileSync } from 'node:fs';
import { range, useFolder } from '../support/local';
import { asText, expectSameRows } from '../support/rows';
import { useServices } from '../support/services';
import { useDeployments } from './deployment';

const services = useServices();
const deployment = useDeployments(services);
const pathTo = useFolder();
const KEYS = Number(process.env.KEYS ?? 10_000);
const LIMIT_MS = 120_000 + KEYS / 2;

it(
  `restores ${KEYS} keys with open windows and timers from parallelism 4 at 8, and gives an unbroken run's rows`,
  async () => {
    const job = await deployment(4, { BUILD: 'hourly,quiet' });
    const copy = `${job.name}-copy`;
    await services.createTopic(`${copy}-out`);
    const orders = (from, to) =>
      range(to - from).map((n) => ({ id: from + n, key: `k${(from + n) % KEYS}`, time: from + n, amount: from + n }));
    const timed = async (args) => {
      const startMs = Date.now();
      const result = await job.cli([...args, '--json']);
      if (process.env.KEYS)
        process.stderr.write(`${args[0]}: ${Date.now() - startMs} ms, ${JSON.stringify(result.json)}\n`);
      return result;
    };

    const originals = await Promise.all([job.start(), job.start()]);
    await job.send(orders(0, KEYS));
    await job.caughtUp(job.name, LIMIT_MS);
    // Records go on arriving while it is taken.
    let [sent, isTaken] = [KEYS, false];
    const taking = timed(['savepoint', job.name, pathTo('saved')]).finally(() => (isTaken = true));
    while (!isTaken && sent < 2 * KEYS) await job.send(orders(sent, (sent += 20)));
    expect(await taking).toMatchObject({ code: 0, json: { keys: 2 * KEYS, parallelism: 4 } });

    writeFileSync(pathTo('cut'), readFileSync(pathTo('saved')).subarray(0, -1000));
    expect(await job.cli(['restore', pathTo('cut'), '--name', copy])).toMatchObject({
      code: 1,
      err: expect.stringMatching(/is cut off/),
    });
    expect((await services.admin.listTopics()).filter((topic) => topic.startsWith(`${copy}.`))).toEqual([]);
    expect(await timed(['restore', pathTo('saved'), '--name', copy, '--parallelism', '8'])).toMatchObject({
      code: 0,
      json: { parallelism: 8, warnings: [] },
    });

    await job.send(range(4).map((partition) => ({ partition, time: 1e9 })));
    await job.caughtUp(job.name, LIMIT_MS);
    await Promise.all(originals.map((replica) => replica.stop()));
    await Promise.all([job.start({ JOB: copy }), job.start({ JOB: copy })]);
    await job.caughtUp(copy, LIMIT_MS);

    const due = asText(
      range(KEYS).flatMap((n) => {
        const hasTwo = n + KEYS < sent;
        return [
          { part: 'hourly', key: `k${n}`, amount: hasTwo ? 2 * n + KEYS : n },
          { part: 'quiet', key: `k${n}`, last: hasTwo ? n + KEYS : n },
        ];
      }),
    );
    for (const name of [job.name, copy]) expectSameRows(asText(await job.rows(name)), due);
  },
  3 * LIMIT_MS,
);
