// Millrace, and the peers that it is measured against. Each peer has a folder under peers/, built in the cache on first use.
import { execSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { cpSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const MAVEN =
  'rm -rf lib classes && mvn -q -B dependency:copy-dependencies -DoutputDirectory=lib && javac -cp "lib/*" -d classes *.java';
const NPM = 'npm install --silent --no-audit --no-fund';
const PIP = 'python3 -m venv venv && venv/bin/pip install -q --disable-pip-version-check -r requirements.txt';

const java = (main) =>
  `exec java -Xms2g -Xmx2g \${JAVA_FLAGS:--XX:+UseParallelGC} -Dorg.slf4j.simpleLogger.defaultLogLevel=warn -Djava.io.tmpdir="$STATE_DIR" -cp "classes:lib/*" ${main}`;
// These runtimes use one core per process. When one process ends, it takes its group along, so the run fails at once.
const replicas = (command) => `for n in $(seq "$PARALLELISM"); do (REPLICA=$n ${command}; kill 0) & done; wait`;

// `parallelism` lists the tests that an engine can do, each with its best setting on two cores.
export const ENGINES = {
  millrace: {
    dir: fileURLToPath(new URL('../millrace', import.meta.url)),
    command: replicas('node job.js'),
    parallelism: { etl: 1, window: 1, sum: 1, 'latency-etl': 1, 'latency-sum': 1, recovery: 1 },
  },
  flink: {
    install: MAVEN,
    command: java('FlinkJob'),
    parallelism: { etl: 2, window: 2, sum: 1, 'latency-etl': 2, 'latency-sum': 2, recovery: 2 },
  },
  'kafka-streams': {
    install: MAVEN,
    command: java('StreamsJob'),
    parallelism: { etl: 2, window: 2, sum: 2, 'latency-etl': 2, 'latency-sum': 2, recovery: 2 },
  },
  quix: {
    install: PIP,
    command: replicas('venv/bin/python job.py'),
    parallelism: { etl: 2, window: 2, sum: 2, 'latency-etl': 2, 'latency-sum': 2, recovery: 2 },
    maxRecords: 600_000,
  },
  kafkajs: {
    install: NPM,
    command: replicas('node job.js'),
    parallelism: { etl: 2, 'latency-etl': 2 },
  },
  kafkats: {
    install: NPM,
    command: replicas('node job.js'),
    parallelism: { etl: 2, sum: 2, 'latency-etl': 2 },
    maxRecords: 40_000,
  },
};

export function installEngine(name) {
  if (!ENGINES[name].install) return { name, ...ENGINES[name] };
  const dir = join(process.env.BENCH_CACHE, 'peers', name);
  cpSync(fileURLToPath(new URL(`../peers/${name}`, import.meta.url)), dir, { recursive: true });
  const buildFiles = readdirSync(dir).filter((file) =>
    /^(pom\.xml|.*\.java|package\.json|requirements\.txt)$/.test(file),
  );
  const version = buildFiles
    .reduce((hash, file) => hash.update(readFileSync(join(dir, file))), createHash('sha1'))
    .digest('hex');
  const stamp = join(dir, '.installed');
  if (!existsSync(stamp) || readFileSync(stamp, 'utf8') !== version) {
    console.error(`installing ${name}`);
    execSync(ENGINES[name].install, { cwd: dir, stdio: ['ignore', 2, 2] });
    writeFileSync(stamp, version);
  }
  return { name, dir, ...ENGINES[name] };
}
