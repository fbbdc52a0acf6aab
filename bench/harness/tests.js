// Every test: its workload and input, and who runs it unless --engine says otherwise.
import { MAX_USERS } from './inputs/edits.js';

const SKEWED = { source: 'edits', distribution: 'skewed', users: 10_000 };
const SPREAD = { source: 'edits', distribution: 'spread', users: MAX_USERS };
const INPUTS = { etl: SKEWED, window: SKEWED, sum: SPREAD };
const JVM_PEERS = ['flink', 'kafka-streams'];

export const QUERIES = ['q3', 'q5', 'q7', 'q8', 'q11'];

/**
 * Tests with the same `turn` are compared with each other, so they take turns within each round. `replicas` are
 * Millrace's. `size` turns --records into the test's own number of records.
 */
const test = (kind, workload, settings) => ({
  kind,
  workload,
  turn: `${kind}-${workload}`,
  input: INPUTS[workload],
  commitIntervalMs: 1000,
  peers: [],
  replicas: [1, 2],
  size: (records) => records,
  ...settings,
});

const throughput = (workload, peers) => ({
  [workload]: test('throughput', workload, { peers }),
  [`interval100ms-${workload}`]: test('throughput', workload, { commitIntervalMs: 100 }),
});

const latency = (workload, peers) => ({
  [`latency-${workload}`]: test('latency', workload, { commitIntervalMs: 100, peers }),
  [`latency10ms-${workload}`]: test('latency', workload, { commitIntervalMs: 10 }),
});

const recovery = (share, peers) =>
  test('recovery', 'sum', { peers, size: (records) => Math.ceil(Math.min(records, MAX_USERS) * share) });

// These records are larger, or slower to parse, so there are half as many.
const json = (workload, source) =>
  test('throughput', workload, {
    input: { source },
    peers: ['flink', 'millrace-builtin-json'],
    replicas: [1],
    size: (records) => Math.ceil(records / 2),
  });

const nexmark = (query) => [
  `nexmark-${query}`,
  test('throughput', query, { input: { source: 'nexmark' }, peers: ['flink'] }),
];

/** Each variant changes one thing, and is compared with its `baseline`. */
function growth(workload, input, moreVariants = () => ({})) {
  const name = `growth-${workload}`;
  const variant = (settings) =>
    test('cost', workload, { input, commitIntervalMs: 100, replicas: [1], baseline: name, ...settings });
  const subtasks = (count) => variant({ variables: { MILLRACE_PARALLELISM: count }, replicas: [1, 2] });
  return {
    [name]: variant({ replicas: [1, 2, 4] }),
    [`${name}-p32`]: subtasks(32),
    [`${name}-p256`]: subtasks(256),
    [`${name}-hot-key`]: variant({ input: { ...input, distribution: 'hot' } }),
    [`${name}-10x-keys`]: variant({ input: { ...input, users: input.users * 10 } }),
    ...moreVariants(variant),
  };
}

// On `etl`, whose records cost the least, so that whatever is added shows the most.
const monitoring = (variables) =>
  test('cost', 'etl', { turn: 'monitoring', replicas: [1], baseline: 'monitoring-off', variables });

export const TESTS = {
  ...throughput('etl', JVM_PEERS),
  ...throughput('window', [...JVM_PEERS, 'millrace-uncombined']),
  ...throughput('sum', ['flink', 'flink-rocksdb', 'kafka-streams']),
  ...latency('etl', [...JVM_PEERS, 'quix', 'kafkats']),
  ...latency('sum', [...JVM_PEERS, 'quix']),
  recovery: recovery(1, [...JVM_PEERS, 'kafka-streams-dynamic', 'millrace-dynamic']),
  'recovery-small': recovery(0.1, []),
  idle: test('idle', 'window', { commitIntervalMs: 100 }),
  'json-wiki': json('wiki', 'wiki'),
  'json-nested': json('nested', 'orders'),
  ...Object.fromEntries(QUERIES.map(nexmark)),
  'monitoring-off': monitoring(),
  'monitoring-on': monitoring({ MILLRACE_HTTP_PORT: 29_464, MILLRACE_HTTP_HOST: '127.0.0.1', MILLRACE_HTTP_TOKEN: '' }),
  ...growth('window', SKEWED),
  ...growth('sum', { ...SPREAD, users: MAX_USERS / 10 }, (variant) => ({
    'growth-sum-small-cache': variant({
      input: SPREAD,
      variables: { MILLRACE_STATE_CACHE_SIZE: '9mb' }, // a key takes about 90 bytes there
      baseline: 'growth-sum-10x-keys',
    }),
  })),
};

export const DEFAULT_TESTS = Object.keys(TESTS).filter((name) => TESTS[name].kind !== 'cost');

/** The test of that name, or else those whose names begin with it. A `*` at the end asks for both. */
export function testsNamed(name) {
  if (Object.hasOwn(TESTS, name)) return [name];
  const prefix = name.endsWith('*') ? name.slice(0, -1) : `${name}-`;
  return Object.keys(TESTS).filter((test) => test.startsWith(prefix));
}
