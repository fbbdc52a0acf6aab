// Works off a backlog with one entry of state for each key, and then prints the most memory that it used.
const { getHeapStatistics } = require('node:v8');
const { json, kafkaSink, kafkaSource, StreamExecutionEnvironment, ValueStateDescriptor } = require('millrace');

const [name, stateCacheSize] = process.argv.slice(2);
const TOTAL = new ValueStateDescriptor('total');

const env = StreamExecutionEnvironment.createClusterEnvironment({ stateCacheSize });
env
  .fromSource(kafkaSource({ topic: `${name}-in`, format: json(), bounded: true }))
  .keyBy('account')
  .process({
    processElement({ account, amount }, ctx, out) {
      const state = ctx.getState(TOTAL);
      const { count, sum } = state.value() ?? { count: 0, sum: 0 };
      state.update({ count: count + 1, sum: sum + amount });
      out.collect({ account, count: count + 1, sum: sum + amount });
    },
  })
  .sinkTo(kafkaSink({ topic: `${name}-out`, format: json(), key: (row) => row.account }));

let heapBytes = 0;
setInterval(() => (heapBytes = Math.max(heapBytes, getHeapStatistics().used_heap_size)), 10).unref();

env.execute(name).then(() => {
  console.log(JSON.stringify({ heapBytes, rssBytes: process.resourceUsage().maxRSS * 1024 }));
});
