// The workloads in Millrace's public API. One process is one replica.
const {
  json,
  kafkaSink,
  kafkaSource,
  StreamExecutionEnvironment,
  TumblingEventTimeWindows,
  WatermarkStrategy,
} = require('millrace');

const { WORKLOAD, INPUT_TOPIC, OUTPUT_TOPIC, JOB_NAME, COMMIT_INTERVAL_MS, SESSION_TIMEOUT_MS } = process.env;

const env = StreamExecutionEnvironment.createClusterEnvironment({
  checkpointInterval: Number(COMMIT_INTERVAL_MS),
  sessionTimeout: Number(SESSION_TIMEOUT_MS),
});
const edits = (watermarks) => env.fromSource(kafkaSource({ topic: INPUT_TOPIC, format: json() }), watermarks);

// Edits are cut down before keyBy, as in the peers, so that only the needed fields are shuffled.
const workloads = {
  etl: () =>
    edits()
      .filter((edit) => !edit.isRobot)
      .map(({ seq, time, user, page, delta }) => ({ seq, time, user, page, delta })),

  window: () =>
    edits(WatermarkStrategy.forBoundedOutOfOrderness('1s'))
      .map(({ user, delta }) => ({ user, delta }))
      .keyBy('user')
      .window(TumblingEventTimeWindows.of('10s'))
      .aggregate(
        {
          createAccumulator: () => ({ count: 0, sum: 0 }),
          add(edit, total) {
            total.count += 1;
            total.sum += edit.delta;
            return total;
          },
          merge: (a, b) => ({ count: a.count + b.count, sum: a.sum + b.sum }),
          getResult: (total) => total,
        },
        (user, window, { count, sum }) => ({ user, start: window.start, count, sum }),
      ),

  sum: () =>
    edits()
      .map(({ user, seq, delta }) => ({ user, seq, sum: delta }))
      .keyBy('user')
      .reduce((before, next) => ({ user: next.user, seq: next.seq, sum: before.sum + next.sum })),
};

workloads[WORKLOAD]().sinkTo(kafkaSink({ topic: OUTPUT_TOPIC, format: json(), key: (row) => row.user }));
env.execute(JOB_NAME).catch((error) => {
  console.error(error);
  process.exitCode = 1;
});
