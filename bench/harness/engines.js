// Millrace, and the peers that it is measured against. Each peer has a folder under peers/, built in the cache on first use.
import { execSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { cpSync, existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { testsNamed } from './tests.js';

const MAVEN =
  'rm -rf lib classes && mvn -q -B dependency:copy-dependencies -DoutputDirectory=lib && javac -cp "lib/*" -d classes *.java';
const NPM = 'npm install --silent --no-audit --no-fund';
const PIP = 'python3 -m venv venv && venv/bin/pip install -q --disable-pip-version-check -r requirements.txt';

const java = (main) =>
  `exec java -Xms2g -Xmx2g -XX:MetaspaceSize=256m \${JAVA_FLAGS:--XX:+UseParallelGC} -Dorg.slf4j.simpleLogger.defaultLogLevel=warn -Djava.io.tmpdir="$STATE_DIR" -cp "classes:.:lib/*" ${main}`;
// These runtimes use one core per process. When one process ends, it takes its group along, so the run fails at once.
const replicas = (command) => `for n in $(seq "$PARALLELISM"); do (REPLICA=$n ${command}; kill 0) & done; wait`;

const each = (tests, parallelism) => Object.fromEntries(tests.map((test) => [test, parallelism]));
const RECOVERY = ['recovery', 'recovery-small'];
const BASIC = ['etl', 'window', 'sum', 'latency-etl', 'latency-sum', ...RECOVERY];
const NEXMARK = testsNamed('nexmark');
const JSON_TESTS = testsNamed('json');

const millrace = { dir: fileURLToPath(new URL('../millrace', import.meta.url)), command: replicas('node job.js') };
const kafkaStreams = { peer: 'kafka-streams', install: MAVEN, command: java('StreamsJob') };
const flink = { peer: 'flink', install: MAVEN, command: java('FlinkJob') };

// `parallelism` lists the tests that an engine can do, each with its best setting on two cores, or several where
// none is best in every figure. Millrace does them all.
export const ENGINES = {
  flink: {
    ...flink,
    parallelism: { ...each([...BASIC, ...JSON_TESTS, ...NEXMARK], 2), sum: 1, 'latency-etl': 1, 'latency-sum': [1, 2] },
  },
  'flink-rocksdb': {
    ...flink,
    variables: { STATE_BACKEND: 'rocksdb' },
    parallelism: each(['sum', ...RECOVERY], 2),
  },
  'kafka-streams': { ...kafkaStreams, parallelism: each(BASIC, 2) },
  'kafka-streams-dynamic': { ...kafkaStreams, variables: { MEMBERSHIP: 'dynamic' }, parallelism: each(RECOVERY, 2) },
  quix: {
    peer: 'quix',
    install: PIP,
    command: replicas('venv/bin/python job.py'),
    parallelism: each(BASIC, 2),
    maxRecords: 600_000,
  },
  kafkajs: {
    peer: 'kafkajs',
    install: NPM,
    command: replicas('node job.js'),
    parallelism: each(['etl', 'latency-etl'], 2),
  },
  kafkats: {
    peer: 'kafkats',
    install: NPM,
    command: replicas('node job.js'),
    parallelism: each(['etl', 'sum', 'latency-etl'], 2),
    maxRecords: 40_000,
  },
  'millrace-builtin-json': { ...millrace, variables: { FORMAT: 'builtin' }, parallelism: each(JSON_TESTS, 1) },
  'millrace-uncombined': { ...millrace, variables: { COMBINE: 'no' }, parallelism: { window: [1, 2] } },
  'millrace-dynamic': { ...millrace, variables: { MEMBERSHIP: 'dynamic' }, parallelism: { recovery: 1 } },
  millrace,
};

/** Returns the engine with the `dir` to start it in. Each version of a peer has its own, so checkouts can share the cache. */
export function installEngine(engine) {
  if (!engine.peer) return engine;
  const source = fileURLToPath(new URL(`../peers/${engine.peer}`, import.meta.url));
  const version = readdirSync(source, { recursive: true })
    .filter((file) => statSync(join(source, file)).isFile())
    .sort()
    .reduce((hash, file) => hash.update(readFileSync(join(source, file))), createHash('sha1'))
    .digest('hex');
  const dir = join(process.env.BENCH_CACHE, 'peers', `${engine.peer}-${version.slice(0, 10)}`);
  const stamp = join(dir, '.installed');
  if (!existsSync(stamp)) {
    console.error(`installing ${engine.peer}`);
    cpSync(source, dir, { recursive: true });
    execSync(engine.install, { cwd: dir, stdio: ['ignore', 2, 2] });
    writeFileSync(stamp, '');
  }
  return { ...engine, dir };
}
