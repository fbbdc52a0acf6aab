import { local, range } from '../support/local';

const withSubtask = (value, ctx, out) => out.collect([value, ctx.subtaskIndex]);

/** For each sender, the subtasks that its elements reach, with how many each. */
async function routes(partition, senders, receivers, count = 600) {
  const sent = local({ parallelism: 6 })
    .fromParallelCollection((subtask) => range(count).map((n) => ({ from: subtask, n })))
    .setParallelism(senders);
  const found = range(senders).map(() => ({}));
  for (const [{ from }, to] of await partition(sent).process(withSubtask).setParallelism(receivers).executeAndCollect())
    found[from][to] = (found[from][to] ?? 0) + 1;
  return found;
}

describe('a partitioner', () => {
  it.each([
    ['forward', (s) => s.forward(), 2, 2, [{ 0: 600 }, { 1: 600 }]],
    ['global', (s) => s.global(), 2, 6, [{ 0: 600 }, { 0: 600 }]],
    ['broadcast', (s) => s.broadcast(), 1, 3, [{ 0: 600, 1: 600, 2: 600 }]],
    [
      'rebalance',
      (s) => s.rebalance(),
      2,
      2,
      [
        { 0: 300, 1: 300 },
        { 0: 300, 1: 300 },
      ],
    ],
    ['none, where the parallelism changes', (s) => s, 1, 2, [{ 0: 300, 1: 300 }]],
    [
      'rescale up',
      (s) => s.rescale(),
      2,
      6,
      [
        { 0: 200, 1: 200, 2: 200 },
        { 3: 200, 4: 200, 5: 200 },
      ],
    ],
    ['rescale down', (s) => s.rescale(), 6, 2, [0, 0, 0, 1, 1, 1].map((to) => ({ [to]: 600 }))],
    [
      'partitionCustom',
      (s) => s.partitionCustom((n, count) => (n < 100 ? 0 : count - 1), 'n'),
      1,
      4,
      [{ 0: 100, 3: 500 }],
    ],
  ])('%s sends elements where it says', async (_, partition, senders, receivers, expected) =>
    expect(await routes(partition, senders, receivers)).toEqual(expected),
  );

  it('shuffle reaches every subtask, and not in turn', async () => {
    const counts = Object.values((await routes((s) => s.shuffle(), 1, 6))[0]);
    expect([counts.length, Math.min(...counts) > 60, new Set(counts).size > 1]).toEqual([6, true, true]);
  });

  it('that picks no subtask makes a bad record', () =>
    expect(routes((s) => s.partitionCustom(() => 9), 1, 2)).rejects.toThrow('returned 9, where a subtask from 0 to 1'));
});

describe('chaining', () => {
  /** Whether the second and third operators get the very object that the one before emitted, which only a call passes. */
  async function chained(configure, env = local()) {
    const seen = [];
    const see = (value) => (seen.push(value), value);
    await configure(env.fromElements({}).map(see).map(see)).map(see).executeAndCollect();
    return [seen[1] === seen[0], seen[2] === seen[1]];
  }

  it('is on by default', async () => expect(await chained((s) => s)).toEqual([true, true]));
  it('is cut in front by startNewChain', async () =>
    expect(await chained((s) => s.startNewChain())).toEqual([false, true]));
  it('is cut on both sides by disableChaining', async () =>
    expect(await chained((s) => s.disableChaining())).toEqual([false, false]));
  it('is cut by a new group, which the next operator inherits', async () =>
    expect(await chained((s) => s.slotSharingGroup('g'))).toEqual([false, true]));
  it('is off after disableOperatorChaining', async () =>
    expect(await chained((s) => s, local().disableOperatorChaining())).toEqual([false, false]));
});

describe('the plan', () => {
  const env = local({ parallelism: 2 });
  env.fromSequence(1, 9).map(String).name('a "name"]').keyBy(String).reduce(String).slotSharingGroup('heavy').print();

  it('shows stages, chains, partitioners and groups as JSON', () => {
    expect(JSON.parse(env.getExecutionPlan()).stages).toMatchObject([
      {
        slotSharingGroup: 'default',
        parallelism: 2,
        operators: [{ kind: 'sequence' }, { kind: 'map', chainedTo: 'sequence-1' }],
        inputs: [],
      },
      {
        slotSharingGroup: 'heavy',
        operators: [{ id: 'reduce-1' }, { kind: 'print' }],
        inputs: [{ operator: 'map-1', partitioner: 'hash' }],
      },
    ]);
  });

  it('shows them as Mermaid, where names stay text', () => {
    const lines = env
      .getExecutionPlan('mermaid')
      .split('\n')
      .map((line) => line.trim());
    expect(lines).toEqual(
      expect.arrayContaining([
        'subgraph s1["group heavy, parallelism 2"]',
        'n1 -->|"hash"| n2',
        'n1["#34;a #92;#34;name#92;#34;#93;#34; (map)"]',
      ]),
    );
  });
});
