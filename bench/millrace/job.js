// A workload in Millrace's public API. One process is one replica.
const { json, kafkaSink, kafkaSource, StreamExecutionEnvironment } = require('millrace');
const { logEventLoopDelays } = require('./event-loop');
const queries = require('./nexmark');
const workloads = require('./workloads');

const { WORKLOAD, INPUT_TOPIC, OUTPUT_TOPIC, JOB_NAME, COMMIT_INTERVAL_MS, SESSION_TIMEOUT_MS } = process.env;
const { FORMAT, MEMBERSHIP, REPLICA, EVENT_LOOP_DIR } = process.env;

const builtInJson = () => ({
  decode: (bytes) => JSON.parse(bytes.toString()),
  encode: (value) => Buffer.from(JSON.stringify(value)),
});
const format = FORMAT === 'builtin' ? builtInJson : json;

const env = StreamExecutionEnvironment.createClusterEnvironment({
  checkpointInterval: Number(COMMIT_INTERVAL_MS),
  sessionTimeout: Number(SESSION_TIMEOUT_MS),
  replicaId: MEMBERSHIP === 'dynamic' ? undefined : `replica-${REPLICA}`,
});
const input = (watermarks) => env.fromSource(kafkaSource({ topic: INPUT_TOPIC, format: format() }), watermarks);
const { rows, key } = queries[WORKLOAD] ?? { rows: workloads[WORKLOAD], key: (row) => row.user };
rows(input).sinkTo(kafkaSink({ topic: OUTPUT_TOPIC, format: format(), key }));

if (EVENT_LOOP_DIR) logEventLoopDelays(EVENT_LOOP_DIR);
env.execute(JOB_NAME).catch((error) => {
  console.error(error);
  process.exitCode = 1;
});
