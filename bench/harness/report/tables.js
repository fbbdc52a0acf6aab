// Results as Markdown: a table of medians for each kind of test, and then the targets.
import { TESTS } from '../tests.js';
import { summarise } from './summary.js';
import { judge } from './targets.js';

export const fixed = (value, digits) =>
  value.toLocaleString('en-US', { minimumFractionDigits: digits, maximumFractionDigits: digits });

const column = (title, pick, digits = 1) => ({ title, pick, digits });
const withRatio = (base) => ({ ...base, hasRatio: true });
const withRange = (base) => ({ ...base, hasRange: true });

const MAX_STRAY_CORES = 0.1;

const MEMORY = column('peak RSS MB', (r) => r.peakRssMb, 0);
const STRAY = column('stray cores', (r) => r.strayCpuSeconds / r.wallSeconds, 2);
const CORES = column('engine cores', (r) => r.engineCores, 3);
const RECORDS = column('records', (r) => r.records, 0);
const RATE = column('sustained records/s', (r) => r.recordsPerSecond, 0);
const ENGINE_CPU = column('engine CPU s', (r) => r.engineCpuSeconds);
const SERVICES = [column('broker CPU s', (r) => r.brokerCpuSeconds), column('Redis CPU s', (r) => r.redisCpuSeconds)];

const TABLES = {
  throughput: {
    heading: 'Throughput',
    columns: [
      RECORDS,
      withRange(withRatio(RATE)),
      { title: 'timed by', describe: (r) => [...new Set(r.rounds.map(({ timedBy }) => timedBy))].join(', ') },
      column('tail s', (r) => r.wallSeconds - r.finishSeconds),
      column('wall s', (r) => r.wallSeconds),
      ENGINE_CPU,
      ...SERVICES,
      MEMORY,
      column('event loop p99 ms', (r) => r.eventLoopP99Ms),
      STRAY,
    ],
  },
  latency: {
    heading: 'Latency',
    columns: [
      withRatio(column('p50 ms', (r) => r.p50Ms, 0)),
      withRange(withRatio(column('p99 ms', (r) => r.p99Ms, 0))),
      CORES,
      ...SERVICES,
      MEMORY,
      STRAY,
    ],
  },
  recovery: {
    heading: 'Recovery',
    columns: [
      column('keys', (r) => r.keys, 0),
      withRange(withRatio(column('first new output s', (r) => r.firstOutputSeconds))),
      column('all new output s', (r) => r.wallSeconds),
      ENGINE_CPU,
      MEMORY,
      STRAY,
    ],
  },
  idle: {
    heading: 'Idle',
    columns: [CORES, column('transaction log writes', (r) => r.transactionLogRecords, 0), MEMORY],
  },
  cost: {
    heading: 'Growth',
    columns: [
      RECORDS,
      withRatio(column('engine µs/record', (r) => r.engineMicrosPerRecord, 2)),
      withRatio(column('broker µs/record', (r) => r.brokerMicrosPerRecord, 2)),
      column('Redis µs/record', (r) => r.redisMicrosPerRecord, 2),
      column('wall s', (r) => r.wallSeconds),
      column('transactions', (r) => r.transactions, 0),
      column('changelog B/record', (r) => r.changelogBytes / r.records),
      column('shuffle B/record', (r) => r.shuffleBytes / r.records),
      column('Redis commands', (r) => r.redisCommands, 0),
      column('to Redis B/record', (r) => r.redisBytesIn / r.records),
      column('Redis MB', (r) => r.redisMemoryBytes / 2 ** 20),
      MEMORY,
      STRAY,
    ],
  },
};

const table = (heading, titles, body) =>
  `### ${heading}\n\n${[titles, titles.map(() => '---'), ...body].map((cells) => `| ${cells.join(' | ')} |\n`).join('')}`;

/** Ratios are to the first row that has a figure for the same test, or for its baseline. */
export function markdown(results) {
  const summary = summarise(results);
  const tables = Object.entries(TABLES).map(([kind, { heading, columns }]) => {
    const rows = summary.filter((row) => row.kind === kind);
    if (rows.length === 0) return '';
    const titles = columns.flatMap(({ title, hasRange }) => (hasRange ? [title, 'range'] : [title]));
    const body = rows.map((row) => {
      const rivals = rows.filter(({ test }) => test === (TESTS[row.test]?.baseline ?? row.test));
      const figures = row.error ? [`void: ${row.error}`] : columns.flatMap((each) => cells(each, row, rivals));
      return [row.test, row.engine, row.parallelism, ...figures];
    });
    return table(heading, ['test', 'engine', 'parallelism', ...titles], body);
  });
  return [...tables, targetsTable(judge(summary)), ...cautions(summary)].filter(Boolean).join('\n');
}

function cautions(summary) {
  const lacksRate = summary.some((row) => row.kind === 'throughput' && !row.error && !Number.isFinite(RATE.pick(row)));
  const isDisturbed = summary.some((row) => STRAY.pick(row) > MAX_STRAY_CORES);
  return [
    lacksRate && 'A rate of "-" means that the run was too short to time. Give it more --records, such as 3000000.\n',
    isDisturbed &&
      `Other load took over ${MAX_STRAY_CORES} cores during some rows ("stray cores"), so distrust those.\n`,
  ];
}

function cells({ pick, digits, hasRatio, hasRange, describe }, row, rivals) {
  if (describe) return [describe(row)];
  const value = pick(row);
  if (!Number.isFinite(value)) return hasRange ? ['-', '-'] : ['-'];
  const base = hasRatio && rivals.map(pick).find(Boolean);
  const text = fixed(value, digits) + (base ? ` (${fixed(value / base, 2)}x)` : '');
  if (!hasRange) return [text];
  const rounds = row.rounds.map(pick);
  return [text, `${fixed(Math.min(...rounds), digits)} to ${fixed(Math.max(...rounds), digits)}`];
}

function targetsTable(verdicts) {
  if (!verdicts.some(({ values }) => values.some(Number.isFinite))) return '';
  const body = verdicts.map(({ group, title, bound, values, replicas, holds }) => {
    const unit = bound?.unit ?? 'x';
    const figures = values.map((value, i) => {
      if (!Number.isFinite(value)) return '-';
      const text = fixed(value, unit ? 2 : 0) + unit;
      return i + 1 === replicas ? `**${text}**` : text;
    });
    if (!bound) return [group, title, '', ...figures, ''];
    const verdict = { true: 'yes', false: 'NO', undefined: 'not measured' }[holds];
    return [group, title, `${bound.words} ${bound.limit}${unit}`, ...figures, verdict];
  });
  const count = (matches) => verdicts.filter(matches).length;
  const score = `${count(({ holds }) => holds)} of ${count(({ bound }) => bound)} targets hold.`;
  const note =
    'The figures in bold are judged: for each test, those of the number of replicas that meets more targets.';
  return `${table('Targets', ['test', 'measure', 'target', '1 replica', '2 replicas', 'holds'], body)}\n${score} ${note}\n`;
}

/** One measurement, for the progress log. */
export function oneLine(result) {
  if (result.error) return `void: ${result.error}`;
  return TABLES[result.kind].columns
    .filter(({ pick }) => Number.isFinite(pick?.(result)))
    .map(({ title, pick, digits }) => `${title} ${fixed(pick(result), digits)}`)
    .concat(result.timedBy ? [`timed by ${result.timedBy}`] : [])
    .join('; ');
}
