// Compiled, never run. Each `@ts-expect-error` fails the compilation if its line is accepted.
import {
  csv,
  type DataStream,
  json,
  kafkaSink,
  kafkaSource,
  kafkaTable,
  ListStateDescriptor,
  OutputTag,
  StreamExecutionEnvironment,
  TumblingEventTimeWindows,
  ValueStateDescriptor,
} from 'millrace';

type Same<A, B> = (<X>() => X extends A ? 1 : 2) extends <X>() => X extends B ? 1 : 2 ? true : false;
declare function elementsOf<T>(stream: DataStream<T>): { are<Expected>(proof: Same<T, Expected>): void };

interface Order {
  id: string;
  amount: number;
  customer: { name: string; age?: number };
}

const env = StreamExecutionEnvironment.createLocalEnvironment();
const orders = env.fromSource(kafkaSource({ topic: 'orders', format: json<Order>() }));
const pairs = orders.map((order): [string, number] => [order.id, order.amount]);
const windows = orders.keyBy('customer.name').window(TumblingEventTimeWindows.of('1m'));

elementsOf(orders.flatMap((order) => [order.amount]).filter((n) => n > 0)).are<number>(true);
elementsOf(orders.project('id', 'customer.age')).are<[string, number | undefined]>(true);
elementsOf(pairs.keyBy(0).sum(1).keyBy(0).maxBy(1, false)).are<[string, number]>(true);
elementsOf(
  env
    .fromSequence(1, 2)
    .keyBy((n) => n % 2)
    .sum(),
).are<number>(true);
elementsOf(
  orders
    .keyBy('id', 'amount')
    .countWindow(2)
    .apply((key) => [key]),
).are<[string, number]>(true);
elementsOf(
  windows.fold(
    0,
    (sum, order) => sum + order.amount,
    (name, window, sum) => ({ name, at: window.start, sum }),
  ),
).are<{ name: string; at: number; sum: number }>(true);
elementsOf(
  windows.aggregate({
    createAccumulator: () => 0,
    add: (order, sum) => sum + order.amount,
    getResult: (sum) => `${sum}`,
  }),
).are<string>(true);
elementsOf(orders.countWindowAll(2).apply((_window, all) => all)).are<Order>(true);
elementsOf(
  orders.connect(pairs).map(
    (order) => order.id,
    ([, n]) => n,
  ),
).are<string | number>(true);
elementsOf(orders.mapAsync(async (order) => order.amount)).are<number>(true);
elementsOf(
  orders
    .join(pairs)
    .where('id')
    .equalTo(0)
    .window(TumblingEventTimeWindows.of(1))
    .apply((order, [, n]) => order.amount + n),
).are<number>(true);
elementsOf(
  orders
    .keyBy('id')
    .intervalJoin(pairs.keyBy(0))
    .between(0, 1)
    .leftOuter()
    .process((_order, pair) => [pair]),
).are<[string, number] | undefined>(true);
elementsOf(orders.keyBy('id').joinTable(kafkaTable({ topic: 't', format: json<Date>() }), (_order, row) => row)).are<
  Date | undefined
>(true);
elementsOf(orders.getSideOutput(new OutputTag<bigint>('tag'))).are<bigint>(true);
elementsOf(env.readFile(csv({ columns: { n: 'number', note: 'string?' } }), 'file')).are<{
  n: number;
  note: string | undefined;
}>(true);
orders.sinkTo(kafkaSink({ topic: 'out', format: json(), key: (order) => order.id, value: (order) => order.amount }));

orders.keyBy('id').process<string>({
  processElement(order, ctx, out) {
    out.collect(ctx.key.toUpperCase() + ctx.getState(new ValueStateDescriptor<number>('n')).value()?.toFixed());
    // @ts-expect-error The list holds numbers.
    ctx.getState(new ListStateDescriptor<number>('list')).add(order.id);
  },
});

// @ts-expect-error No such field.
orders.keyBy('amuont');
// @ts-expect-error No such path.
orders.keyBy('customer.nmae');
// @ts-expect-error An object is no key.
orders.keyBy('customer');
// @ts-expect-error Text cannot be summed.
orders.keyBy('id').sum('id');
// @ts-expect-error Nor in a window.
windows.sum('customer.name');
// @ts-expect-error Nor in a tuple.
pairs.keyBy(0).sum(0);
// @ts-expect-error The tuple has two places.
pairs.keyBy(2);
// @ts-expect-error It has no key.
orders.sum('amount');
// @ts-expect-error The keys differ in type.
orders.keyBy('id').intervalJoin(pairs.keyBy(1));
