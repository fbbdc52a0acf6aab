import { deepEqual, equal } from 'node:assert/strict';
import { it } from 'node:test';
import { isDone, plan } from '../../bench/harness/plan.js';
import { summarise } from '../../bench/harness/report/summary.js';
import { judge } from '../../bench/harness/report/targets.js';

const result = (test, engine, parallelism, figures) => ({ test, engine, parallelism, ...figures });
const etl = (engine, parallelism, recordsPerSecond, more) =>
  result('etl', engine, parallelism, { recordsPerSecond, ...more });

function verdict(results, group, words) {
  const found = judge(summarise(results)).find((each) => each.group === group && each.title.includes(words));
  return { value: found.values[found.replicas - 1], replicas: found.replicas, holds: found.holds };
}

it('judges medians, and the better number of replicas', () => {
  const ours = [etl('millrace', 1, 120), ...[900, 125, 10].map((rate) => etl('millrace', 2, rate))];

  deepEqual(verdict([etl('flink', 2, 100), ...ours], 'etl', 'sustained'), { value: 1.25, replicas: 2, holds: true });
});

it('does not take the rate of two replicas with the memory of one', () => {
  const usage = (engineCpuSeconds, peakRssMb) => ({ records: 10, engineCpuSeconds, peakRssMb });
  const results = [
    etl('flink', 2, 100, usage(10, 1000)),
    etl('millrace', 1, 110, usage(4, 300)),
    etl('millrace', 2, 200, usage(6, 600)),
  ];

  deepEqual(verdict(results, 'etl', 'sustained'), { value: 1.1, replicas: 1, holds: false });
  deepEqual(verdict(results, 'etl', 'memory'), { value: 0.3, replicas: 1, holds: true });
});

it('gives no verdict if a round is void or a peer is missing', () => {
  const ours = etl('millrace', 1, 500);
  const failed = result('etl', 'millrace', 1, { error: 'wrong result' });

  equal(verdict([etl('flink', 2, 100), ours, ours, failed], 'etl', 'sustained').holds, undefined);
  equal(verdict([ours], 'etl', 'sustained').holds, undefined);
});

it('compares latency with the best peer', () => {
  const latency = (engine, p50Ms) => result('latency-etl', engine, 1, { p50Ms });
  const results = [latency('flink', 80), latency('kafka-streams', 50), latency('millrace', 60)];

  deepEqual(verdict(results, 'latency-etl', 'p50 at 100'), { value: 1.2, replicas: 1, holds: false });
});

it('fails an idle job that made a transaction in any round', () => {
  const results = [0, 0, 3].map((transactionLogRecords) => result('idle', 'millrace', 1, { transactionLogRecords }));

  equal(verdict(results, 'idle', 'transaction').holds, false);
});

it('takes the geometric mean of all five queries', () => {
  const results = Object.entries({ q3: 25, q5: 400, q7: 100, q8: 100, q11: 100 }).flatMap(([query, rate]) => [
    result(`nexmark-${query}`, 'flink', 2, { recordsPerSecond: 100 }),
    result(`nexmark-${query}`, 'millrace', 1, { recordsPerSecond: rate }),
  ]);

  deepEqual(verdict(results, 'nexmark', 'geometric'), { value: 1, replicas: 1, holds: true });
  equal(verdict(results.slice(2), 'nexmark', 'geometric').holds, undefined);
});

it('lets compared tests take turns, and resumes after what is done', () => {
  const steps = plan({ tests: ['etl', 'interval100ms-etl'], parallelisms: [1], repeat: 2 });
  const done = [result('etl', 'flink', 1, { round: 1 }), result('etl', 'kafka-streams', 1, { round: 1 })];

  deepEqual(
    steps.filter((step) => !isDone(step, done)).map(({ round, test, engine }) => `${round} ${test} ${engine.name}`),
    [
      ...['1 etl millrace', '1 interval100ms-etl millrace'],
      ...['2 etl flink', '2 etl kafka-streams', '2 etl millrace', '2 interval100ms-etl millrace'],
    ],
  );
});
