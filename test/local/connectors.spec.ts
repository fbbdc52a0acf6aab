import { createServer as createHttpServer } from 'node:http';
import { createServer } from 'node:net';
import { setImmediate } from 'node:timers/promises';
import { InMemoryKafka, json, wikipediaEditsSource } from 'millrace';
import { firstOf, local, range, useServers } from '../support/local';
import { failureOf } from '../support/rows';

const listen = useServers();

describe('sockets', () => {
  it('are read by a delimiter, across chunks, and again after a reconnect', async () => {
    const port = await listen(
      createServer((socket) =>
        socket.write(Buffer.from('a||é').subarray(0, 4), () => socket.end(Buffer.from('é||last').subarray(1))),
      ),
    );
    const lines = local().socketTextStream('127.0.0.1', port, { delimiter: '||', maxRetries: 1, retryDelay: 1 });
    expect(await lines.executeAndCollect()).toEqual(['a', 'é', 'last', 'a', 'é', 'last']);
  });

  it('refuse an endless line, and name a server that is not there', async () => {
    const server = createServer((socket) => socket.on('error', () => {}).write('x'.repeat(5000)));
    const port = await listen(server);
    const read = () => local().socketTextStream('127.0.0.1', port, { maxRecordSize: 1000 }).executeAndCollect();
    await expect(read()).rejects.toThrow('longer than the limit of 1000 bytes');
    server.close();
    await expect(read()).rejects.toThrow(`Cannot read from 127.0.0.1:${port} (ECONNREFUSED)`);
  });

  it('are written to', async () => {
    let done;
    const received = new Promise((resolve) => (done = resolve));
    const port = await listen(createServer((socket) => socket.toArray().then((chunks) => done(chunks.join('')))));
    const env = local({ parallelism: 2 });
    env.fromElements({ a: 1 }, 'b').writeToSocket('127.0.0.1', port, json());
    await env.execute();
    expect(await received).toBe('{"a":1}\n"b"\n');
  });
});

describe('the Wikipedia source', () => {
  const change = (fields) => ({
    meta: { domain: 'en.wikipedia.org' },
    type: 'edit',
    wiki: 'enwiki',
    timestamp: 2,
    user: 'ExampleBot',
    length: { old: 5, new: 8 },
    ...fields,
  });
  const changes = [
    { title: 'A' },
    { type: 'log' },
    { meta: { domain: 'canary' } },
    { title: 'B', type: 'new', length: { new: 4 } },
    { title: 'C' },
    { title: 'D' },
  ].map(change);

  it('keeps edits, and resumes after a cut connection and after a restart', async () => {
    const asked = [];
    const port = await listen(
      createHttpServer((request, response) => {
        const from = Number(request.headers['last-event-id'] ?? -1) + 1;
        const event = (id) => `event: message\nid: ${id}\ndata: ${JSON.stringify(changes[id])}\n\n`;
        response.writeHead(200, { 'content-type': 'text/event-stream; charset=utf-8' }).write(':ok\n\n');
        if (asked.push(from) === 1) response.end([0, 1, 2, 3].map(event).join('') + event(4).slice(0, 40));
        else response.write(event(from));
      }),
    );
    const kafka = new InMemoryKafka();
    const read = (count) =>
      firstOf(
        local({ kafka })
          .fromSource(wikipediaEditsSource({ url: `http://127.0.0.1:${port}`, retryDelay: 1 }))
          .collectAsync('job'),
        count,
      );
    const edits = [...(await read(3)), ...(await read(1))];
    expect(edits.map(({ title, byteDiff, isNew, timestamp }) => [title, byteDiff, isNew, timestamp])).toEqual([
      ['A', 3, false, 2000],
      ['B', 4, true, 2000],
      ['C', 3, false, 2000],
      ['D', 3, false, 2000],
    ]);
    expect(asked).toEqual([0, 4, 5]);
  });
});

describe("a user's source and sink", () => {
  it('go on from their checkpointed position and state, which makes a two-phase sink exactly-once', async () => {
    const [kafka, table, starts] = [new InMemoryKafka(), new Map(), []];
    const commit = (batch) => batch && table.set(batch.id, batch.rows);
    const run = (failsAt) => {
      const env = local({ kafka, checkpointInterval: 1 });
      const source = async (ctx) => {
        starts.push(ctx.position);
        for (let n = (ctx.position ?? -1) + 1; n < 3000 && !ctx.signal.aborted; n++)
          await Promise.all([ctx.collect(n, n), setImmediate()]);
      };
      let [rows, prepared] = [[], undefined];
      env.addSource(source).addSink({
        open: ({ restoredState }) => commit(restoredState),
        invoke: async (n) => (n === failsAt ? Promise.reject(new Error('down')) : rows.push(n)),
        snapshotState: (id) => (prepared = { id, rows: rows.splice(0) }),
        notifyCheckpointComplete: () => commit(prepared),
        close: () => (rows = []),
      });
      return env.execute('job');
    };
    expect(await failureOf(run(2000))).toMatchObject({ code: 'BAD_RECORD', operator: 'addSink-1', offset: 2000 });
    await run();
    expect([...table.values()].flat()).toEqual(range(3000));
    expect([starts[0], starts[1] > 0]).toEqual([undefined, true]);
  });

  it('are held to the pace of a slow sink', async () => {
    let [emitted, written, lead] = [0, 0, 0];
    const env = local();
    env
      .addSource(async (ctx) => {
        for (; emitted < 6000; emitted++) await ctx.collect(emitted);
      })
      .addSink(() => setImmediate().then(() => (lead = Math.max(lead, emitted - ++written))));
    await env.execute();
    expect([written, lead < 2500]).toEqual([6000, true]);
  });

  it('can be parallel, and write through an output format', async () => {
    const calls = [];
    const env = local({ parallelism: 2 });
    env.addSource({ parallel: true, run: (ctx) => ctx.collect(ctx.subtaskIndex) }).writeUsingOutputFormat({
      open: (...task) => calls.push(`open ${task}`),
      writeRecord: (n) => calls.push(`write ${n}`),
      close: () => calls.push('close'),
    });
    await env.execute();
    expect(calls.sort()).toEqual(['close', 'close', 'open 0,2', 'open 1,2', 'write 0', 'write 1']);
  });
});
