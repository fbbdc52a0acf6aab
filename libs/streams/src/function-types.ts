// A function is given plainly, or as an object with a method of the operator's name, and perhaps `open` and `close`.
import type { AsyncContext, Field, RichFunction } from '@millrace/core';

export type MapFunction<T, R> = ((value: T) => R) | (RichFunction & { map(value: T): R });
export type FlatMapFunction<T, R> = ((value: T) => Iterable<R>) | (RichFunction & { flatMap(value: T): Iterable<R> });
export type FilterFunction<T> = ((value: T) => unknown) | (RichFunction & { filter(value: T): unknown });
export type RichReduceFunction<T> = RichFunction & { reduce(accumulated: T, next: T): T };
export type AsyncFunction<T, R> =
  | ((value: T, ctx: AsyncContext) => R | PromiseLike<R>)
  | (RichFunction & { asyncInvoke(value: T, ctx: AsyncContext): R | PromiseLike<R> });

export interface CoMapFunction<A, B, R> extends RichFunction {
  map1(value: A): R;
  map2(value: B): R;
}

export interface CoFlatMapFunction<A, B, R> extends RichFunction {
  flatMap1(value: A): Iterable<R>;
  flatMap2(value: B): Iterable<R>;
}

/** The argument that names a field whose values are `V`. A stream of such values takes none, or 0 as in Flink. */
export type FieldOf<T, V> = unknown extends T
  ? [field?: string | number]
  : [T] extends [V]
    ? [field?: 0]
    : [field: Field<T, V>];

export type Comparable = number | bigint | string | boolean | Date;
