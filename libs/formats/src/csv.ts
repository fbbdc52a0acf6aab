import { checkOptionNames, InvalidOptionError, show, typeOf } from '@millrace/base';
import { parse } from 'csv-parse/sync';
import { stringify } from 'csv-stringify/sync';
import type { Format } from './format';
import { stringifyExact } from './json/exact-json';
import { recordText } from './utf8';

export interface CsvTypes {
  string: string;
  number: number;
  bigint: bigint;
  boolean: boolean;
}

/** With a `?`, an empty field is `undefined`. A function gets the field's text, and may throw. */
export type CsvColumn = keyof CsvTypes | `${keyof CsvTypes}?` | ((text: string) => unknown);

export type CsvRow<Columns> = {
  -readonly [Name in keyof Columns]: Columns[Name] extends (text: string) => infer T
    ? T
    : Columns[Name] extends `${infer Type extends keyof CsvTypes}?`
      ? CsvTypes[Type] | undefined
      : CsvTypes[Columns[Name] & keyof CsvTypes];
};

export interface CsvOptions {
  /** Default: in a file, whichever of comma, semicolon, tab and `|` it uses; otherwise a comma. */
  delimiter?: string;
  /** Whether a file has a header. Default: `true`. A Kafka record is one row, and never has one. */
  header?: boolean;
}

/** What a file reader needs to know of a CSV format. */
export interface CsvLayout extends CsvOptions {
  readonly names: readonly string[] | undefined;
  /** Takes the fields in the order of `names`. */
  toRow(fields: readonly string[]): unknown;
}

const layouts = new WeakMap<object, CsvLayout>();

export const csvLayoutOf = (format: Format<unknown>): CsvLayout | undefined => layouts.get(format);

const matching =
  <T>(pattern: RegExp, wanted: string, convert: (text: string) => T) =>
  (text: string): T => {
    if (pattern.test(text.trim())) return convert(text.trim());
    throw new TypeError(text.trim() === '' ? `is empty, where ${wanted} is needed` : `is not ${wanted}`);
  };

function toNumber(text: string): number {
  if (/^[+-]?\d+$/.test(text) && !Number.isSafeInteger(Number(text)))
    throw new TypeError('has too many digits for a number. Make it a bigint column');
  return Number(text);
}

const PARSERS: Record<string, (text: string) => unknown> = {
  string: (text) => text,
  number: matching(/^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i, 'a number such as -1234.5', toNumber),
  bigint: matching(/^[+-]?\d{1,10000}$/, 'a whole number', BigInt),
  boolean: matching(/^(true|false)$/i, 'true or false', (text) => text.toLowerCase() === 'true'),
};

function parserOf(name: string, column: CsvColumn): (text: string) => unknown {
  if (typeof column === 'function') return column;
  const type = String(column).replace(/\?$/, '');
  if (!Object.hasOwn(PARSERS, type)) {
    throw new InvalidOptionError(
      `The CSV column "${name}" is ${show(column)}. Give "string", "number", "bigint", "boolean" or a function.`,
    );
  }
  return (text) => {
    try {
      return type !== column && text.trim() === '' ? undefined : PARSERS[type](text);
    } catch (cause) {
      throw new TypeError(`Its column "${name}" ${(cause as Error).message}`, { cause });
    }
  };
}

/** One row, with no line end. Text that a spreadsheet would run as a formula gets a `'` in front, unless `isExact`. */
export function csvLine(
  fields: readonly unknown[],
  delimiter: string,
  { isExact = false, rowDelimiter = '\n' } = {},
): string {
  const cast = {
    // A spreadsheet reads this as the number that it is.
    string: (value: string) => (/^[+-]\d+(\.\d+)?$/.test(value) ? { value, escape_formulas: false } : value),
    boolean: String,
    date: (date: Date) => date.toISOString(),
    object: (value: object) => stringifyExact(value),
  };
  // A lone empty field is quoted, or it would read as a blank line.
  const options = {
    delimiter,
    record_delimiter: rowDelimiter,
    eof: false,
    cast,
    quoted_match: /[\r\n]/,
    quoted_empty: fields.length === 1,
  };
  return stringify([fields], { ...options, escape_formulas: !isExact });
}

/** The fields of an array, of an object in the order of `names` or else its own, or a lone value. */
export function fieldsOf(row: unknown, names?: readonly string[]): readonly unknown[] {
  if (Array.isArray(row)) return row;
  if (typeof row !== 'object' || row === null || row instanceof Date) return [row];
  return names ? names.map((name) => (row as Record<string, unknown>)[name]) : Object.values(row);
}

/**
 * Rows of CSV. With `columns`, a row is a typed object, and a file's header is matched in any order and letter case.
 * Without, a file's row is an object of text by its header's names, and any other row is an array of text.
 */
export function csv<const Columns extends Record<string, CsvColumn>>(
  options: CsvOptions & { columns: Columns },
): Format<CsvRow<Columns>>;
export function csv<T = Record<string, string>>(options?: CsvOptions & { columns?: readonly string[] }): Format<T>;
export function csv(
  options: CsvOptions & { columns?: Record<string, CsvColumn> | readonly string[] } = {},
): Format<unknown> {
  checkOptionNames(options, ['columns', 'delimiter', 'header'], 'csv');
  const { columns, delimiter, header = true } = options;
  if (delimiter !== undefined && (typeof delimiter !== 'string' || !/^[^"\r\n]+$/.test(delimiter))) {
    throw new InvalidOptionError(
      `The delimiter of csv is ${show(delimiter)}. Give text with no quote or line break, such as ";".`,
    );
  }
  if (columns !== undefined && typeof columns !== 'object')
    throw new InvalidOptionError(`The columns of csv are ${typeOf(columns)}. Give an object or a list.`);
  const typed: [string, CsvColumn][] | undefined = Array.isArray(columns)
    ? columns.map((name) => [name, 'string'])
    : columns && Object.entries(columns);
  const parsers = typed?.map(([name, column]) => [name, parserOf(name, column)] as const);
  const names = typed?.map(([name]) => name);

  function toRow(fields: readonly string[]): unknown {
    if (!parsers) return fields;
    if (fields.length !== parsers.length)
      throw new TypeError(`It has ${fields.length} fields, where ${parsers.length} are needed`);
    return Object.fromEntries(parsers.map(([name, parser], index) => [name, parser(fields[index])]));
  }
  function parseOne(bytes: Buffer): string[] {
    const text = recordText(bytes, 0, bytes.length);
    let rows: string[][];
    try {
      rows = parse(text, {
        delimiter: delimiter ?? ',',
        skip_empty_lines: true,
        relax_column_count: true,
        relax_quotes: true,
        to: 2,
      });
    } catch (cause) {
      throw new SyntaxError('It is not valid CSV: a quote is out of place, or is not closed', { cause });
    }
    if (rows.length === 0) throw new SyntaxError('It has no row of CSV, where one is needed');
    if (rows.length > 1) throw new SyntaxError('It has more than one row of CSV');
    return rows[0];
  }
  const format: Format<unknown> = Object.freeze({
    decode: (bytes: Buffer) => toRow(parseOne(bytes)),
    encode: (row: unknown) => Buffer.from(csvLine(fieldsOf(row, names), delimiter ?? ',', { isExact: true })),
  });
  layouts.set(format, { names, delimiter, header, toRow });
  return format;
}
