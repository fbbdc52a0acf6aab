import { checkFunction, InvalidOptionError, typeOf } from '@millrace/base';
import { asStored, copyValue } from '../codec/values';
import { ABSENT } from '../state/entries';
import type { FieldAccessor } from '../streams/fields';
import { refusePromise } from './stateless';

/** Combines two elements into one. It may change `accumulated` in place and return it. */
export type ReduceFunction<T> = (accumulated: T, next: T) => T;

/** Folds elements into an accumulator, which is all that is kept of them. It must be plain data. */
export interface AggregateFunction<In, Accumulator, Out> {
  createAccumulator(): Accumulator;
  /** Returns the new accumulator, which may be the old one changed in place. */
  add(value: In, accumulator: Accumulator): Accumulator;
  getResult(accumulator: Accumulator): Out;
  /** Tumbling windows do not call it. */
  merge?(a: Accumulator, b: Accumulator): Accumulator;
}

/** `reduce`, `sum` and `aggregate` in one form. */
export interface Aggregation {
  first(value: unknown): unknown;
  add(accumulator: unknown, value: unknown): unknown;
  result(accumulator: unknown): unknown;
}

export function addToAccumulator(aggregation: Aggregation, accumulator: unknown, value: unknown): unknown {
  const next = accumulator === ABSENT ? aggregation.first(value) : aggregation.add(accumulator, value);
  if (next === accumulator) return next;
  if (next === undefined && accumulator !== ABSENT) throw forgottenReturn();
  return asStored(refusePromise(next));
}

const forgottenReturn = (): TypeError =>
  new TypeError('The function returned undefined. It must return the accumulator, even after changing it in place');

const same = (value: unknown): unknown => value;

export function reducing<T>(reduce: ReduceFunction<T>): Aggregation {
  checkFunction(reduce, 'The argument of reduce');
  return { first: same, add: (accumulated, value) => reduce(accumulated as T, value as T), result: same };
}

export function aggregating<In, Accumulator, Out>(fn: AggregateFunction<In, Accumulator, Out>): Aggregation {
  if (typeof fn !== 'object' || fn === null) {
    throw new InvalidOptionError(
      `aggregate takes an object with createAccumulator, add and getResult, but got ${typeOf(fn)}.`,
    );
  }
  for (const method of ['createAccumulator', 'add', 'getResult'] as const) {
    checkFunction(fn[method], `The ${method} of an aggregate function`);
  }
  return {
    first(value) {
      // Copied, in case every call returns the same object.
      const empty = copyValue(refusePromise(fn.createAccumulator()));
      const accumulator = fn.add(value as In, empty);
      if (accumulator === undefined && empty !== undefined) throw forgottenReturn();
      return accumulator;
    },
    add: (accumulator, value) => fn.add(value as In, accumulator as Accumulator),
    result: (accumulator) => refusePromise(fn.getResult(accumulator as Accumulator)),
  };
}

/** Keeps the first element, with the field replaced by the sum. */
export function summing(field: FieldAccessor): Aggregation {
  const term = (element: unknown): number | bigint => {
    const value = field.get(element);
    if ((typeof value === 'number' && !Number.isNaN(value)) || typeof value === 'bigint') return value;
    throw new TypeError(`It cannot be summed, because ${field.description} is ${typeOf(value)}`);
  };
  return {
    first: (value) => (term(value), value),
    add: (accumulated, value) => field.set(accumulated, plus(field.get(accumulated) as number | bigint, term(value))),
    result: same,
  };
}

/** JSON gives a bigint only for large integers, so one field can hold both types. */
function plus(a: number | bigint, b: number | bigint): number | bigint {
  return typeof a === 'number' && typeof b === 'number' ? a + b : BigInt(a) + BigInt(b);
}
