// The command line: which engines run which tests.
import { writeFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { ENGINES, installEngine } from './engines.js';
import { connectKafka } from './kafka.js';
import { measureLatency } from './latency.js';
import { measureRecovery } from './recovery.js';
import { markdown } from './report.js';
import { measureThroughput } from './throughput.js';

const MEASURE = { throughput: measureThroughput, latency: measureLatency, recovery: measureRecovery };
const TESTS = {
  etl: { kind: 'throughput', workload: 'etl' },
  window: { kind: 'throughput', workload: 'window' },
  sum: { kind: 'throughput', workload: 'sum' },
  'latency-etl': { kind: 'latency', workload: 'etl' },
  'latency-sum': { kind: 'latency', workload: 'sum' },
  recovery: { kind: 'recovery', workload: 'sum' },
};

const USAGE = `Usage: npm run bench -- [options]
  --engine NAME[=COMMAND]     repeatable; ratios are to the first. Default: ${Object.keys(ENGINES).join(', ')}
  --tests A,B                 default: ${Object.keys(TESTS)}; "latency" means both
  --records N                 size of the input (3000000)
  --parallelism A,B           try each of these (default: an engine's best; 2 for a COMMAND)
  --repeat N                  run everything N times, with the engines taking turns (1)
  --timeout SECONDS           for each launch of an engine (300)
  --json FILE                 also write the results there`;

function fail(message) {
  console.error(`${message}\n\n${USAGE}`);
  process.exit(2);
}

function parseOptions() {
  const text = (fallback) => ({ type: 'string', default: fallback });
  const options = {
    engine: { type: 'string', multiple: true, default: Object.keys(ENGINES) },
    tests: text(Object.keys(TESTS).join()),
    records: text('3000000'),
    parallelism: text(),
    repeat: text('1'),
    timeout: text('300'),
    json: text(),
    help: { type: 'boolean' },
  };
  try {
    return parseArgs({ options }).values;
  } catch (error) {
    return fail(error.message);
  }
}

const positive = (text) => (/^[1-9]\d*$/.test(text) ? Number(text) : fail(`"${text}" is not a positive whole number.`));

function toTests(name) {
  const tests = Object.keys(TESTS).filter((test) => test === name || test.startsWith(`${name}-`));
  return tests.length > 0 ? tests : fail(`There is no test "${name}".`);
}

function toEngine(text) {
  const [, name, command] = /^([\w-]+)=(.+)$/s.exec(text) ?? [];
  if (command) return { name, command, dir: process.cwd() };
  return Object.hasOwn(ENGINES, text)
    ? installEngine(text)
    : fail(`"${text}" is neither a known engine nor NAME=COMMAND.`);
}

const options = parseOptions();
if (options.help) {
  console.log(USAGE);
  process.exit(0);
}
const tests = options.tests.split(',').flatMap(toTests);
const parallelisms = options.parallelism?.split(',').map(positive);
const [records, repeat, timeoutSeconds] = [options.records, options.repeat, options.timeout].map(positive);
const engines = options.engine.map(toEngine);

function* plan() {
  for (const test of tests) {
    for (let round = 0; round < repeat; round++) {
      for (const engine of engines) {
        const best = engine.parallelism ? engine.parallelism[test] : 2;
        if (best) for (const parallelism of parallelisms ?? [best]) yield { test, engine, parallelism };
      }
    }
  }
}

// Leaving through exit() lets a running job stop its engine.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit(1));

const kafka = await connectKafka(process.env.KAFKA_BROKERS.split(','));
const results = [];
for (const { test, engine, parallelism } of plan()) {
  const { kind, workload } = TESTS[test];
  console.error(`${test}: ${engine.name}, parallelism ${parallelism}`);
  const run = { kafka, engine, workload, parallelism, records, timeoutSeconds };
  const figures = await MEASURE[kind](run).catch((error) => ({ error: error.message }));
  results.push({ test, kind, engine: engine.name, parallelism, ...figures });
  console.error(
    `  ${markdown(results)
      .split('\n')
      .findLast((line) => line.startsWith(`| ${test} |`))}`,
  );
  if (options.json) writeFileSync(options.json, `${JSON.stringify(results, null, 2)}\n`);
}
await kafka.disconnect();

console.log(markdown(results));
process.exitCode = results.some(({ error }) => error) ? 1 : 0;
