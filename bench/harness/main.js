// Runs the plan, one measurement at a time.
import { isDeepStrictEqual } from 'node:util';
import { installEngine } from './engines.js';
import { releaseBacklogs } from './inputs/backlogs.js';
import { missingFileOf } from './inputs/sources.js';
import { connectKafka } from './kafka/client.js';
import { measureCost } from './measures/cost.js';
import { measureIdle } from './measures/idle.js';
import { measureLatency } from './measures/latency.js';
import { measureRecovery } from './measures/recovery.js';
import { measureThroughput } from './measures/throughput.js';
import { fail, parseCommandLine, toSettings, withDefaults } from './options.js';
import { estimateSeconds, isDone, plan } from './plan.js';
import { connectRedis } from './redis.js';
import { markdown, oneLine } from './report/tables.js';
import { currentCommit, newRun, readRun, writeRun } from './results-file.js';
import { TESTS } from './tests.js';

const MEASURE = {
  throughput: measureThroughput,
  latency: measureLatency,
  recovery: measureRecovery,
  idle: measureIdle,
  cost: measureCost,
};

function resumedRun(file, given) {
  let run;
  try {
    run = readRun(file);
  } catch (error) {
    fail(`Cannot resume: ${error.message}.`);
  }
  const changed = Object.keys(given).find((name) => !isDeepStrictEqual(given[name], run.options[name]));
  return changed ? fail(`The run in ${file} was started with another --${changed}. Leave the option out.`) : run;
}

function hasInput(test) {
  const missing = missingFileOf(TESTS[test].input);
  if (missing) console.error(`Skipping ${test}: it needs ${missing}.`);
  return !missing;
}

const { json, resume, keepInputs, given } = parseCommandLine();
const run = resume ? resumedRun(json, given) : newRun(withDefaults(given));
const settings = toSettings(run.options);
const steps = plan({ ...settings, tests: settings.tests.filter(hasInput) });
const waiting = steps
  .filter((step) => !isDone(step, run.results))
  .map((step) => ({ ...step, engine: installEngine(step.engine) }));
const commit = currentCommit();

// Leaving through exit() lets a running job stop its engine.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit(1));

const kafka = await connectKafka(process.env.KAFKA_BROKERS.split(','));
const redis = connectRedis(process.env.REDIS_URL);

function measure({ test, engine, parallelism }) {
  const { kind, size } = TESTS[test];
  const { records, timeoutSeconds } = settings;
  return MEASURE[kind]({
    ...TESTS[test],
    kafka,
    redis,
    engine,
    parallelism,
    records: size(records),
    timeoutSeconds,
  }).catch((error) => ({ error: error.message }));
}

// Or the first engine alone would meet a broker that is still compiling its code.
if (waiting.length > 1) {
  console.error('Warming the services up with a run that does not count');
  await measure(waiting[0]);
}
while (waiting.length > 0) {
  const minutes = Math.ceil(estimateSeconds(waiting, run.results, settings.records) / 60);
  const { test, engine, parallelism, round } = waiting.shift();
  const progress = `[${steps.length - waiting.length}/${steps.length}, about ${minutes} min left]`;
  console.error(`${progress} ${test}: ${engine.name}, parallelism ${parallelism}, round ${round}`);

  const { kind, input } = TESTS[test];
  const startMs = performance.now();
  const figures = await measure({ test, engine, parallelism });
  const tookSeconds = (performance.now() - startMs) / 1000;

  run.results.push({ test, kind, engine: engine.name, parallelism, round, commit, tookSeconds, ...figures });
  console.error(`  ${oneLine(run.results.at(-1))}`);
  if (json) writeRun(json, run);
  const laterInputs = waiting.map((step) => TESTS[step.test].input);
  if (!keepInputs) await releaseBacklogs(kafka, input, laterInputs);
}
redis.disconnect();
await kafka.disconnect();

console.log(markdown(run.results));
process.exitCode = run.results.some(({ error }) => error) ? 1 : 0;
