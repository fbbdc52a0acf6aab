import { checkFunction, InvalidOptionError, messageOf, typeOf } from '@millrace/base';
import { asStored, copyValue } from '../codec/values';
import { ABSENT } from '../state/entries';
import { refusePromise } from './refuse-promise';

/** Combines two elements into one. It may change `accumulated` in place and return it. */
export type ReduceFunction<T> = (accumulated: T, next: T) => T;

/** Folds elements into an accumulator, which is all that is kept of them. It must be plain data. */
export interface AggregateFunction<In, Accumulator, Out> {
  createAccumulator(): Accumulator;
  /** Returns the new accumulator, which may be the old one changed in place. */
  add(value: In, accumulator: Accumulator): Accumulator;
  getResult(accumulator: Accumulator): Out;
  /** Session windows need it. */
  merge?(a: Accumulator, b: Accumulator): Accumulator;
  /**
   * Promises that the result is the same however the elements are split up, added and merged, as for a count or a maximum.
   * Tumbling and sliding event-time windows then add elements up before the shuffle, and each only once. It needs `merge`.
   */
  readonly isCommutative?: boolean;
}

/** `reduce`, `sum` and `aggregate` in one form. */
export interface Aggregation {
  first(value: unknown): unknown;
  add(accumulator: unknown, value: unknown): unknown;
  result(accumulator: unknown): unknown;
  merge?(a: unknown, b: unknown): unknown;
  empty?(): unknown;
  readonly isCommutative?: boolean;
}

export function addToAccumulator(aggregation: Aggregation, accumulator: unknown, value: unknown): unknown {
  const next = accumulator === ABSENT ? aggregation.first(value) : aggregation.add(accumulator, value);
  return checkedAccumulator(next, accumulator);
}

/** For what a function has returned in place of `accumulator`. */
export function checkedAccumulator(next: unknown, accumulator: unknown): unknown {
  if (next === accumulator) return next;
  if (next === undefined && accumulator !== ABSENT) throw forgottenReturn();
  return asStored(refusePromise(next));
}

const forgottenReturn = (): TypeError =>
  new TypeError('The function returned undefined. It must return the accumulator, even after changing it in place');

const same = (value: unknown): unknown => value;

/** For an accumulator that is an element. `check` sees a key's first one, which `combine` may never be called for. */
export function combining(
  combine: (a: unknown, b: unknown) => unknown,
  check?: (value: unknown) => unknown,
): Aggregation {
  return { first: (value) => (check?.(value), value), add: combine, merge: combine, result: same };
}

export function reducing<T>(reduce: ReduceFunction<T>): Aggregation {
  checkFunction(reduce, 'The argument of reduce');
  return combining((accumulated, value) => reduce(accumulated as T, value as T));
}

export function folding<T, R>(initial: R, fold: (accumulator: R, value: T) => R): Aggregation {
  checkFunction(fold, 'The second argument of fold');
  let own: R;
  try {
    own = copyValue(initial);
  } catch (error) {
    throw new InvalidOptionError(`The initial value of fold cannot be used. ${messageOf(error)}`);
  }
  return aggregating<T, R, R>({
    createAccumulator: () => own,
    add: (value, accumulator) => fold(accumulator, value),
    getResult: (result) => result,
  });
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
  if (fn.isCommutative) checkFunction(fn.merge, 'The merge of an aggregate function with isCommutative');
  // Copied, in case every call returns the same object.
  const empty = (): Accumulator => copyValue(refusePromise(fn.createAccumulator()));
  return {
    empty,
    isCommutative: fn.isCommutative === true,
    first(value) {
      const start = empty();
      const accumulator = fn.add(value as In, start);
      if (accumulator === undefined && start !== undefined) throw forgottenReturn();
      return accumulator;
    },
    add: (accumulator, value) => fn.add(value as In, accumulator as Accumulator),
    merge: fn.merge && ((a, b) => refusePromise(fn.merge!(a as Accumulator, b as Accumulator))),
    result: (accumulator) => refusePromise(fn.getResult(accumulator as Accumulator)),
  };
}
