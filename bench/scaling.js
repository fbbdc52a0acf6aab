// How the time and memory of stateful operators grow with their input: `npm run bench:scaling [-- RECORDS]`.
// Each figure comes from a process of its own. Every element stays in state until the end, which is the hardest case.
const { execFileSync } = require('node:child_process');

const MAX_RATIO = 15;
const KEYS = { 'one hot key': 1, 'many keys': 1000 };

function workloads({ EventTimeSessionWindows, TumblingEventTimeWindows }) {
  return {
    'window with apply': (events) =>
      events()
        .window(TumblingEventTimeWindows.of('1000d'))
        .apply((_key, _window, all) => [all.length]),
    'sliding count window': (events) => events().countWindow(100, 10).sum('value'),
    'sessions, many': (events) => events().window(EventTimeSessionWindows.withGap(5)).sum('value'),
    'sessions, one long': (events) =>
      events()
        .window(EventTimeSessionWindows.withGap('1d'))
        .apply((_key, _window, all) => [all.length]),
    'interval join': (events) =>
      events()
        .intervalJoin(events())
        .between(-10, 10)
        .process((left, right) => [left.value + right.value]),
  };
}

async function measure(name, keys, count) {
  const millrace = require('millrace');
  const env = millrace.StreamExecutionEnvironment.createLocalEnvironment();
  const watermarks = millrace.WatermarkStrategy.forBoundedOutOfOrderness('1000d').withTimestampAssigner(
    ({ time }) => time,
  );
  const events = () =>
    env
      .fromSequence(0, count - 1)
      .map((n) => ({ key: n % keys, time: 10 * n, value: 1 }))
      .assignTimestampsAndWatermarks(watermarks)
      .keyBy('key');
  let rows = 0;
  const define = workloads(millrace)[name];
  define(events).addSink(() => rows++);
  const before = process.memoryUsage.rss();
  const { netRuntimeMs } = await env.execute();
  if (rows === 0) throw new Error(`${name} gave no rows.`);
  console.log(JSON.stringify({ ms: netRuntimeMs, mb: (process.resourceUsage().maxRSS * 1024 - before) / 2 ** 20 }));
}

function compare(count) {
  const run = (...args) =>
    JSON.parse(execFileSync(process.execPath, [__filename, '--measure', ...args.map(String)], { encoding: 'utf8' }));
  console.log(
    `| Operator | Keys | ms at ${count} | at ${10 * count} | ratio | MB at ${count} | at ${10 * count} | ratio |\n${'|---'.repeat(8)}|`,
  );
  for (const name of Object.keys(workloads({}))) {
    for (const [label, keys] of Object.entries(KEYS)) {
      const [small, large] = [run(name, keys, count), run(name, keys, 10 * count)];
      const cells = ['ms', 'mb'].flatMap((unit) => [
        small[unit].toFixed(0),
        large[unit].toFixed(0),
        (large[unit] / small[unit]).toFixed(1),
      ]);
      console.log(`| ${[name, label, ...cells].join(' | ')} |`);
      if (large.ms > MAX_RATIO * small.ms || large.mb > MAX_RATIO * small.mb) process.exitCode = 1;
    }
  }
  if (process.exitCode) console.error(`Ten times the input cost more than ${MAX_RATIO} times as much.`);
}

const [first, name, keys, count] = process.argv.slice(2);
if (first === '--measure') void measure(name, Number(keys), Number(count));
else compare(Number(first ?? 30_000));
