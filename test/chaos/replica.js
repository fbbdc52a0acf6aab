// One replica of the job under test, in the built package's public API. payments.js says what it should emit.
const { connect } = require('node:net');
const {
  json,
  kafkaSink,
  kafkaSource,
  MapStateDescriptor,
  StreamExecutionEnvironment,
  TumblingEventTimeWindows,
  ValueStateDescriptor,
  WatermarkStrategy,
} = require('millrace');
const { SETTLE_MS, WINDOW_MS } = require('./payments');

const { job, replica, brokers, proxyPorts, ...options } = JSON.parse(process.argv[2]);
const ACCOUNT = new ValueStateDescriptor('account');
const UNSETTLED = new MapStateDescriptor('unsettled');

const socketFactory = ({ host, port, onConnect }) =>
  connect({ host: '127.0.0.1', port: proxyPorts[`${host}:${port}`], noDelay: true }, onConnect);
const kafka = proxyPorts ? { brokers, socketFactory } : { brokers };
const env = StreamExecutionEnvironment.createClusterEnvironment({ kafka, ...options });

const events = env.fromSource(
  kafkaSource({ topic: `${job}-in`, format: json() }),
  WatermarkStrategy.forMonotonousTimestamps().withTimestampAssigner((event) => event.time),
);

const ledger = events
  .filter(({ type }) => type !== 'end')
  .keyBy('account')
  .process({
    processElement({ type, id, account, amount, time }, ctx, out) {
      const state = ctx.getState(ACCOUNT);
      const before = state.value() ?? { count: 0, balance: 0 };
      const after = { count: before.count + 1, balance: before.balance + amount };
      state.update(after);
      if (type === 'opening') return;
      out.collect({ kind: 'balance', key: account, id, ...after });
      ctx.getState(UNSETTLED).put(time + SETTLE_MS, { id, amount });
      ctx.timerService.registerEventTimeTimer(time + SETTLE_MS);
    },
    onTimer(timestamp, ctx, out) {
      const unsettled = ctx.getState(UNSETTLED);
      out.collect({ kind: 'settled', key: ctx.key, ...unsettled.get(timestamp) });
      unsettled.remove(timestamp);
    },
  });

const takings = events
  .filter(({ type }) => type === 'payment')
  .keyBy('shop')
  .window(TumblingEventTimeWindows.of(WINDOW_MS))
  .aggregate(
    {
      createAccumulator: () => ({ count: 0, sum: 0 }),
      add: ({ amount }, { count, sum }) => ({ count: count + 1, sum: sum + amount }),
      merge: (a, b) => ({ count: a.count + b.count, sum: a.sum + b.sum }),
      getResult: (total) => total,
    },
    (shop, window, total) => ({ kind: 'takings', key: shop, id: window.start, ...total }),
  );

// Keyed as the state is, so partition p of the output is written by subtask p alone.
for (const rows of [ledger, takings]) {
  rows.sinkTo(
    kafkaSink({ topic: `${job}-out`, format: json(), key: (row) => row.key, value: (row) => ({ replica, row }) }),
  );
}

process.once('disconnect', () => process.exit(1)); // The harness has died.
process.channel.unref();
env.executeAsync(job).then(async (client) => {
  process.send('started');
  await client.getJobExecutionResult().catch((error) => {
    if (!error.message.startsWith('Stopped without a last checkpoint')) throw error;
    console.error(error.message);
    process.send('no last checkpoint');
  });
});
