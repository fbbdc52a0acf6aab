// The three kinds of stream return each other, so they share a file. They only describe a graph.
import { checkFunction, InvalidJobError, InvalidOptionError, typeOf } from '@millrace/base';
import type { Key } from '../codec/keys';
import type { Sink, SinkSpec } from '../connectors/connector';
import { collectSink, printSink } from '../connectors/local-sinks';
import type { ChainedNode, GraphNode, StatefulPart, StreamGraph } from '../graph/stream-graph';
import {
  type AggregateFunction,
  aggregating,
  type Aggregation,
  type ReduceFunction,
  reducing,
  summing,
} from '../operators/aggregation';
import { RollingReduceOperator } from '../operators/rolling-reduce';
import { FilterOperator, FlatMapOperator, MapOperator, TimestampOperator } from '../operators/stateless';
import { toStrategy, type WatermarkStrategy } from '../watermarks/watermark-strategy';
import { WindowAssigner } from '../windowing/assigners';
import type { TimeWindow } from '../windowing/time-window';
import { WindowOperator, type WindowSpec } from '../windowing/window-operator';
import { type Field, type FieldValue, keySelector, summedField } from './fields';
import { DataStreamSink, OperatorHandle } from './operator-handle';

/** Makes a row from a window's result. */
export type WindowResultFunction<K, Result, Row> = (key: K, window: TimeWindow, result: Result) => Row;

/** The fields of `T` that can be summed. A stream of numbers is summed with no field, or with 0 as in Flink. */
export type SumField<T> = [T] extends [number | bigint] ? [field?: 0] : [field: Field<T, number | bigint>];

/** A stream of elements. Its functions are synchronous, and may be called again for an element after a failure. */
export class DataStream<T> extends OperatorHandle {
  /** @internal */
  protected readonly graph: StreamGraph;

  /** @internal */
  constructor(graph: StreamGraph, node: GraphNode) {
    super(node);
    this.graph = graph;
  }

  map<R>(fn: (value: T) => R): DataStream<R> {
    return this.chainFunction('map', MapOperator, fn);
  }

  /** `fn` returns an array or another iterable. A generator works too. */
  flatMap<R>(fn: (value: T) => Iterable<R>): DataStream<R> {
    return this.chainFunction('flatMap', FlatMapOperator, fn);
  }

  filter<S extends T>(fn: (value: T) => value is S): DataStream<S>;
  filter(fn: (value: T) => unknown): DataStream<T>;
  filter(fn: (value: T) => unknown): DataStream<T> {
    return this.chainFunction('filter', FilterOperator, fn);
  }

  /** Sets event time from here on. For Kafka, pass the strategy to `fromSource`, which keeps a watermark per partition. */
  assignTimestampsAndWatermarks(watermarks: WatermarkStrategy<NoInfer<T>>): DataStream<T> {
    const strategy = toStrategy(watermarks, 'The argument of assignTimestampsAndWatermarks');
    const create: ChainedNode['create'] = (context, output) => new TimestampOperator(strategy, context, output);
    return this.next({ type: 'chained', kind: 'assignTimestampsAndWatermarks', input: this.input(), strategy, create });
  }

  /** Sends all elements with one key to one subtask, in the order that each source partition has them. */
  keyBy<K extends Key>(selector: (value: T) => K): KeyedStream<T, K>;
  keyBy<const F extends Field<T, Key>>(field: F): KeyedStream<T, FieldValue<T, F>>;
  /** The key is a tuple of the fields. */
  keyBy<const F extends readonly [Field<T, Key>, ...Field<T, Key>[]]>(
    ...fields: F
  ): KeyedStream<T, { -readonly [I in keyof F]: FieldValue<T, F[I]> }>;
  keyBy(...keys: unknown[]): KeyedStream<T, unknown> {
    return new KeyedStream(this.graph, this.node, keySelector(keys));
  }

  sinkTo(sink: Sink<T>): DataStreamSink {
    if (typeof sink?.spec?.create !== 'function') {
      throw new InvalidOptionError(
        `The argument of sinkTo is ${typeOf(sink)}. Give a sink, such as kafkaSink({ topic, format }).`,
      );
    }
    return this.end(sink.spec);
  }

  /** Writes each element to stdout at once, so a line may be repeated after a failure. */
  print(label?: string): DataStreamSink {
    return this.end(printSink(label));
  }

  /** Runs the job to its end, and returns this stream's elements. On a cluster, those of this replica's subtasks. */
  async executeAndCollect(jobName?: string): Promise<T[]> {
    const elements: T[] = [];
    const sink = collectSink((element) => elements.push(element as T));
    await this.graph.run(jobName, { type: 'sink', kind: sink.kind, input: this.input(), sink });
    return elements;
  }

  /** @internal What an operator with no state reads from. */
  protected input(): GraphNode {
    return this.node;
  }

  /** @internal */
  protected next<R>(node: GraphNode): DataStream<R> {
    return new DataStream(this.graph, this.graph.add(node));
  }

  private chainFunction<R>(
    kind: string,
    Operator: typeof MapOperator | typeof FilterOperator | typeof FlatMapOperator,
    fn: (value: T) => unknown,
  ): DataStream<R> {
    checkFunction(fn, `The argument of ${kind}`);
    const create: ChainedNode['create'] = (context, output) =>
      new Operator(fn as (value: unknown) => unknown, context, output);
    return this.next({ type: 'chained', kind, input: this.input(), create });
  }

  private end(sink: SinkSpec): DataStreamSink {
    return new DataStreamSink(this.graph.add({ type: 'sink', kind: sink.kind, input: this.input(), sink }));
  }
}

/** A stream whose elements of type `T` are grouped by a key of type `K`. */
export class KeyedStream<T, K> extends DataStream<T> {
  private readonly selectKey: (value: unknown) => unknown;
  private shuffle: GraphNode | undefined;

  /** @internal */
  constructor(graph: StreamGraph, input: GraphNode, selectKey: (value: unknown) => unknown) {
    super(graph, input);
    this.selectKey = selectKey;
  }

  /** Emits the key's value so far after each element. A key's first element passes unchanged. */
  reduce(fn: ReduceFunction<T>): DataStream<T> {
    return this.rolling('reduce', reducing(fn));
  }

  /** After each element, emits the key's first element with the field replaced by its sum so far. */
  sum(...[field]: SumField<T>): DataStream<T> {
    return this.rolling('sum', summing(summedField(field)));
  }

  window(assigner: WindowAssigner<T>): WindowedStream<T, K> {
    if (!(assigner instanceof WindowAssigner)) {
      throw new InvalidOptionError(
        `The argument of window is ${typeOf(assigner)}. Give an assigner, such as TumblingEventTimeWindows.of('5s').`,
      );
    }
    return new WindowedStream((aggregation, toRow) => {
      const spec: WindowSpec = { assigner, trigger: assigner.getDefaultTrigger(), aggregation, toRow };
      const create: StatefulPart['create'] = (context, state, output) =>
        new WindowOperator(spec, context, state, output);
      return this.keyed('window', { layout: 'entries', needsWatermarks: true, create });
    });
  }

  override uid(): never {
    throw notAnOperator('uid');
  }

  override name(): never {
    throw notAnOperator('name');
  }

  /** @internal Even a `map` or a sink after `keyBy` runs in the key's subtask. */
  protected override input(): GraphNode {
    const { node: input, selectKey } = this;
    return (this.shuffle ??= this.graph.add({ type: 'keyed', kind: 'keyBy', input, selectKey }));
  }

  private rolling(kind: string, aggregation: Aggregation): DataStream<T> {
    const create: StatefulPart['create'] = (context, state, output) =>
      new RollingReduceOperator(aggregation, context, state, output);
    return this.keyed(kind, { layout: 'value', needsWatermarks: false, create });
  }

  /** @internal */
  private keyed<R>(kind: string, stateful: StatefulPart): DataStream<R> {
    return this.next({ type: 'keyed', kind, input: this.node, selectKey: this.selectKey, stateful });
  }
}

const notAnOperator = (method: string): Error =>
  new InvalidJobError(
    `keyBy is not an operator, so it takes no ${method}. Move ${method}() after the operator that follows.`,
  );

/** @internal */
type AddWindowOperator = <R>(aggregation: Aggregation, toRow: WindowSpec['toRow']) => DataStream<R>;

/**
 * A keyed stream cut into windows. Each key's window gives one result, when the watermark reaches its last instant.
 * An element that comes after that is late: it is dropped, and counted in the log.
 */
export class WindowedStream<T, K> {
  /** @internal */
  private readonly addOperator: AddWindowOperator;

  /** @internal */
  constructor(addOperator: AddWindowOperator) {
    this.addOperator = addOperator;
  }

  reduce(fn: ReduceFunction<T>): DataStream<T>;
  reduce<Row>(fn: ReduceFunction<T>, toRow: WindowResultFunction<K, T, Row>): DataStream<Row>;
  reduce<Row>(fn: ReduceFunction<T>, toRow?: unknown): DataStream<Row> {
    return this.finish(reducing(fn), toRow);
  }

  aggregate<Accumulator, Result>(fn: AggregateFunction<T, Accumulator, Result>): DataStream<Result>;
  aggregate<Accumulator, Result, Row>(
    fn: AggregateFunction<T, Accumulator, Result>,
    toRow: WindowResultFunction<K, Result, Row>,
  ): DataStream<Row>;
  aggregate(fn: AggregateFunction<T, unknown, unknown>, toRow?: unknown): DataStream<unknown> {
    return this.finish(aggregating(fn), toRow);
  }

  /** Gives the window's first element, with the field replaced by its sum. */
  sum(...[field]: SumField<T>): DataStream<T> {
    return this.finish(summing(summedField(field)), undefined);
  }

  /** @internal */
  private finish<R>(aggregation: Aggregation, toRow: unknown): DataStream<R> {
    if (toRow !== undefined) checkFunction(toRow, "The second argument of a window's function");
    return this.addOperator(aggregation, toRow as WindowSpec['toRow']);
  }
}
