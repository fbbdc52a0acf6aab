import { typeOf } from '@millrace/base';
import { type Aggregation, combining } from './aggregation';
import type { FieldAccessor } from './fields';

type Numeric = number | bigint;

const isNumeric = (value: unknown): value is Numeric =>
  (typeof value === 'number' && !Number.isNaN(value)) || typeof value === 'bigint';

function checked<V>(field: FieldAccessor, verb: string, fits: (value: unknown) => boolean): (element: unknown) => V {
  return (element) => {
    const value = field.get(element);
    if (fits(value)) return value as V;
    throw new TypeError(`It cannot be ${verb}, because ${field.description} is ${typeOf(value)}`);
  };
}

/** Keeps the first element, with the field replaced by the sum. */
export function summing(field: FieldAccessor): Aggregation {
  const term = checked<Numeric>(field, 'summed', isNumeric);
  // JSON gives a bigint only for large integers, so one field can hold both types.
  const plus = (a: Numeric, b: Numeric): Numeric =>
    typeof a === 'number' && typeof b === 'number' ? a + b : BigInt(a) + BigInt(b);
  return combining((a, b) => field.set(a, plus(field.get(a) as Numeric, term(b))), term);
}

/**
 * `min` and `max` keep the first element, with the field replaced. `minBy` and `maxBy` keep the element that has the
 * extreme value: on a tie the earlier one, unless `keepsFirst` is false.
 */
export function extreme(kind: 'min' | 'max' | 'minBy' | 'maxBy', field: FieldAccessor, keepsFirst = true): Aggregation {
  const isComparable = (value: unknown): boolean =>
    isNumeric(value) || typeof value === 'string' || typeof value === 'boolean' || value instanceof Date;
  const valueOf = checked<number>(field, 'compared', isComparable);
  const isBetter = kind.startsWith('min') ? (a: number, b: number) => a < b : (a: number, b: number) => a > b;
  return combining((a, b) => {
    const [old, next] = [valueOf(a), valueOf(b)];
    if (keepsFirst ? !isBetter(next, old) : isBetter(old, next)) return a;
    return kind.endsWith('By') ? b : field.set(a, next);
  }, valueOf);
}
