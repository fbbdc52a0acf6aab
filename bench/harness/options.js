// The command line.
import { parseArgs } from 'node:util';
import { ENGINES } from './engines.js';
import { DEFAULT_TESTS, TESTS, testsNamed } from './tests.js';

const wrapped = (names) => names.join(', ').replace(/(.{70,}?,) /g, `$1\n${' '.repeat(30)}`);

const USAGE = `Usage: npm run bench -- [options]
  --engine NAME[=COMMAND]     repeatable; ratios are to the first. Default: Millrace and each test's usual peers, of
                              ${wrapped(Object.keys(ENGINES))}
  --tests A,B                 names, or their first words, as in "latency", "nexmark" or "recovery*". Default:
                              ${wrapped(DEFAULT_TESTS)}
                              On request:
                              ${wrapped(Object.keys(TESTS).filter((test) => !DEFAULT_TESTS.includes(test)))}
  --records N                 size of the input (10000000)
  --parallelism A,B           try each of these (default: a peer's best; 1 and 2 replicas of Millrace; 2 for a COMMAND)
  --repeat N                  rounds, in which the engines take turns; figures are their medians (3)
  --timeout SECONDS           for each launch of an engine (600)
  --json FILE                 write the results there, after each measurement
  --resume                    carry on the run in the --json file, with the options that it was started with
  --keep-inputs               leave loaded inputs in Kafka, for the next run on the same brokers`;

const TEXT = { type: 'string' };
const FLAG = { type: 'boolean' };
const SETTINGS = {
  engine: { ...TEXT, multiple: true },
  tests: TEXT,
  records: TEXT,
  parallelism: TEXT,
  repeat: TEXT,
  timeout: TEXT,
};
const DEFAULTS = { tests: DEFAULT_TESTS.join(), records: '10000000', repeat: '3', timeout: '600' };

export function fail(message) {
  console.error(`${message}\n\n${USAGE}`);
  process.exit(2);
}

/** `given` are the options that shape a run, as they were typed. */
export function parseCommandLine() {
  let values;
  try {
    ({ values } = parseArgs({ options: { ...SETTINGS, json: TEXT, resume: FLAG, 'keep-inputs': FLAG, help: FLAG } }));
  } catch (error) {
    fail(error.message);
  }
  const { json, resume, 'keep-inputs': keepInputs, help, ...given } = values;
  if (help) {
    console.log(USAGE);
    process.exit(0);
  }
  if (resume && !json) fail('--resume needs the --json file of the run.');
  return { json, resume, keepInputs, given };
}

export const withDefaults = (given) => ({ ...DEFAULTS, ...given });

export function toSettings(options) {
  return {
    tests: [...new Set(options.tests.split(',').flatMap(toTests))],
    engines: options.engine?.map(toEngine),
    parallelisms: options.parallelism?.split(',').map(positive),
    records: positive(options.records),
    repeat: positive(options.repeat),
    timeoutSeconds: positive(options.timeout),
  };
}

const positive = (text) => (/^[1-9]\d*$/.test(text) ? Number(text) : fail(`"${text}" is not a positive whole number.`));

function toTests(name) {
  const tests = testsNamed(name);
  return tests.length > 0 ? tests : fail(`There is no test "${name}".`);
}

function toEngine(text) {
  const [, name, command] = /^([\w-]+)=(.+)$/s.exec(text) ?? [];
  if (command) return { name, command, dir: process.cwd() };
  return Object.hasOwn(ENGINES, text)
    ? { name: text, ...ENGINES[text] }
    : fail(`"${text}" is neither a known engine nor NAME=COMMAND.`);
}
