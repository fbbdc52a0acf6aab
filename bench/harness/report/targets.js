// The ratios that Millrace is meant to reach, and whether a run's medians do.
import { geometricMean } from '../numbers.js';
import { QUERIES } from '../tests.js';

const REPLICAS = [1, 2];

const rate = (row) => row.recordsPerSecond;
const perCpuSecond = (row) => row.records / row.engineCpuSeconds;
const memory = (row) => row.peakRssMb;
const cores = (row) => row.engineCores;
const p50 = (row) => row.p50Ms;
const p99 = (row) => row.p99Ms;
const delay = (row) => row.eventLoopP99Ms;
const firstOutput = (row) => row.firstOutputSeconds;

const atLeast = (limit, unit = 'x') => ({ words: 'at least', limit, unit, holds: (value) => value >= limit });
const atMost = (limit, unit = 'x') => ({ words: 'at most', limit, unit, holds: (value) => value <= limit });
const under = (limit, unit = 'x') => ({ words: 'under', limit, unit, holds: (value) => value < limit });

/** `measure` gets the functions of `figuresFor`. A target without a `bound` is only reported. */
const target = (title, bound, measure) => ({ title, bound, measure });

const rateToPeer = (test, engine, name, bound) =>
  target(`sustained rate, to ${name}`, bound, (f) => f.ours(test, rate) / f.highest(test, rate, engine));

const underLoad = (test, memoryShare) => {
  const quick = `interval100ms-${test}`;
  return [
    target('peak memory, to Flink', atMost(memoryShare), (f) => f.ours(test, memory) / f.lowest(test, memory, 'flink')),
    target('rate at a 100 ms interval, to ours at 1 s', atLeast(0.8), (f) => f.ours(quick, rate) / f.ours(test, rate)),
  ];
};

// A group of its own, because two replicas leave no core for the services, and then it measures the wait for one.
const eventLoop = (test) =>
  target(`${test}: delay p99, at the worse of 100 ms and 1 s`, under(25, ' ms'), (f) =>
    Math.max(f.ours(test, delay), f.ours(`interval100ms-${test}`, delay)),
  );

const aheadOfFlink = (test) => [
  rateToPeer(test, 'flink', 'Flink', atLeast(1.25)),
  target(
    'records per engine CPU second, to Flink',
    atLeast(2),
    (f) => f.ours(test, perCpuSecond) / f.highest(test, perCpuSecond, 'flink'),
  ),
  ...underLoad(test, 0.4),
];

function latency(workload) {
  const test = `latency-${workload}`;
  return [
    target('p50 at 100 ms, to the best peer', atMost(1.05), (f) => f.ours(test, p50) / f.lowest(test, p50)),
    target('p99 at 100 ms, to the best peer', atMost(1.05), (f) => f.ours(test, p99) / f.lowest(test, p99)),
    target('CPU, to Flink', atMost(0.25), (f) => f.ours(test, cores) / f.lowest(test, cores, 'flink')),
    target(
      'p50 at 10 ms, to ours at 100 ms',
      atMost(0.4),
      (f) => f.ours(`latency10ms-${workload}`, p50) / f.ours(test, p50),
    ),
  ];
}

const json = (test) => [
  target(
    'time per record with json(), to the built-in functions',
    atMost(1.1),
    (f) => f.highest(test, rate, 'millrace-builtin-json') / f.ours(test, rate),
  ),
  rateToPeer(test, 'flink', 'Flink'),
];

const recoveryToPeer = (engine, name, bound) =>
  target(`time, to ${name}`, bound, (f) => f.ours('recovery', firstOutput) / f.lowest('recovery', firstOutput, engine));

const queryRate = (f, query) => f.ours(`nexmark-${query}`, rate) / f.highest(`nexmark-${query}`, rate, 'flink');

// The first target of a group settles a tie between replica counts.
const GROUPS = {
  etl: aheadOfFlink('etl'),
  window: [
    ...aheadOfFlink('window'),
    target(
      'best rate without isCommutative, to Flink',
      undefined,
      (f) => f.highest('window', rate, 'millrace-uncombined') / f.highest('window', rate, 'flink'),
    ),
  ],
  sum: [
    rateToPeer('sum', 'kafka-streams', 'Kafka Streams', atLeast(1.5)),
    rateToPeer('sum', 'flink', 'Flink'),
    rateToPeer('sum', 'flink-rocksdb', 'Flink on RocksDB'),
    ...underLoad('sum', 0.6),
  ],
  'event loop': ['etl', 'window', 'sum'].map(eventLoop),
  'latency-etl': latency('etl'),
  'latency-sum': latency('sum'),
  recovery: [
    recoveryToPeer('kafka-streams', 'Kafka Streams', under(1)),
    recoveryToPeer('kafka-streams-dynamic', 'Kafka Streams without static membership'),
    recoveryToPeer('flink', 'Flink'),
    target(
      'time, less ours with a tenth of the keys',
      atMost(1, ' s'),
      (f) => f.ours('recovery', firstOutput) - f.ours('recovery-small', firstOutput),
    ),
  ],
  idle: [
    target('share of a core', under(2, '%'), (f) => 100 * f.ours('idle', cores)),
    target("writes to the brokers' transaction log, in any round", atMost(0, ''), (f) =>
      f.ours('idle', ({ rounds }) => Math.max(...rounds.map((round) => round.transactionLogRecords))),
    ),
  ],
  'json-wiki': json('json-wiki'),
  'json-nested': json('json-nested'),
  nexmark: [
    target('geometric mean of the rates, to Flink', atLeast(0.8), (f) =>
      geometricMean(QUERIES.map((query) => queryRate(f, query))),
    ),
    ...QUERIES.map((query) => target(`${query}, to Flink`, undefined, (f) => queryRate(f, query))),
  ],
};

/** A figure that is missing or void is NaN, which no bound accepts. A peer is taken at its best parallelism. */
function figuresFor(rows, replicas) {
  const values = (test, pick, matches) => {
    const found = rows.filter((row) => row.test === test && matches(row));
    return found.length > 0 ? found.map((row) => (row.error ? NaN : Number(pick(row)))) : [NaN];
  };
  const peer = (engine) => (row) => (engine ? row.engine === engine : row.engine !== 'millrace');
  return {
    ours: (test, pick) => values(test, pick, (row) => row.engine === 'millrace' && row.parallelism === replicas)[0],
    highest: (test, pick, engine) => Math.max(...values(test, pick, peer(engine))),
    lowest: (test, pick, engine) => Math.min(...values(test, pick, peer(engine))),
  };
}

/**
 * Returns a verdict for each target, with its `values` for 1 and 2 replicas. All targets of a group are judged on
 * the same number of `replicas`: the one that meets more of them. `holds` is undefined without a bound or a value.
 */
export function judge(rows) {
  return Object.entries(GROUPS).flatMap(([group, targets]) => {
    const candidates = REPLICAS.map((replicas) => {
      const values = targets.map(({ measure }) => measure(figuresFor(rows, replicas)));
      const held = targets.filter(({ bound }, i) => bound?.holds(values[i])).length;
      const lead = targets[0].bound.words === 'at least' ? values[0] : -values[0];
      return { replicas, values, held, measured: values.filter(Number.isFinite).length, lead };
    });
    const [best] = candidates.toSorted((a, b) => b.held - a.held || b.measured - a.measured || b.lead - a.lead || 0);
    return targets.map(({ title, bound }, i) => ({
      group,
      title,
      bound,
      values: candidates.map(({ values }) => values[i]),
      replicas: best.replicas,
      holds: Number.isFinite(best.values[i]) ? bound?.holds(best.values[i]) : undefined,
    }));
  });
}
