// A program for the tests of operations. BUILD picks what its job has, and NAME its name and topics.
const {
  json,
  kafkaSink,
  kafkaSource,
  StreamExecutionEnvironment,
  TumblingEventTimeWindows,
  ValueStateDescriptor,
  WatermarkStrategy,
} = require('millrace');

const { NAME, JOB = NAME, BUILD = 'totals', DROP, REJECTS } = process.env;
const HOUR_MS = 3_600_000;
const last = new ValueStateDescriptor('last');

const env = StreamExecutionEnvironment.getExecutionEnvironment({
  deadLetterTopic: `${NAME}-dead`,
  dropState: DROP?.split(','),
});
const orders = env
  .fromSource(
    kafkaSource({ topic: `${NAME}-in`, format: json() }),
    WatermarkStrategy.forMonotonousTimestamps().withTimestampAssigner(({ time }) => time),
  )
  .uid('orders')
  .filter(({ key, amount }) => {
    if (REJECTS && amount < 0) throw new Error('The amount is negative');
    return key !== undefined;
  })
  .name('valid');

const PARTS = {
  totals: () =>
    orders
      .map(({ key, id, amount }) => ({ key, id, count: 1, amount }))
      .keyBy('key')
      .reduce((sum, next) => ({ ...next, count: sum.count + 1, amount: sum.amount + next.amount })),
  firsts: () => orders.keyBy('id').deduplicate({ ttl: '1h' }),
  hourly: () =>
    orders
      .keyBy('key')
      .window(TumblingEventTimeWindows.of('1h'))
      .fold(
        0,
        (sum, { amount }) => sum + amount,
        (key, _window, amount) => ({ key, amount }),
      ),
  quiet: () =>
    orders.keyBy('key').process({
      processElement({ time }, ctx) {
        ctx.getState(last).update(Math.max(time, ctx.getState(last).value() ?? 0));
        ctx.timerService.registerEventTimeTimer(HOUR_MS);
      },
      onTimer(_time, ctx, out) {
        out.collect({ key: ctx.key, last: ctx.getState(last).value() });
        ctx.getState(last).clear();
      },
    }),
  // Makes the graph large.
  long: () =>
    Array.from({ length: 22 })
      .reduce((stream, _, step) => stream.map((order) => order).name(`step ${step + 1} <b>`), orders)
      .filter(() => false),
};

for (const part of BUILD.split(',')) {
  PARTS[part]()
    .uid(part)
    .sinkTo(kafkaSink({ topic: `${JOB}-out`, format: json(), value: (row) => ({ part, ...row }) }))
    .name(`${part} out`);
}

env.execute(JOB).catch((error) => {
  console.error(error.message);
  process.exitCode = 1;
});
