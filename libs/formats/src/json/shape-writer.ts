// Generated code holds two things from a record: field names, through JSON.stringify, and bytes, as numbers.
import { type ByteWriter, compile } from '@millrace/base';
import { FALS_WORD, isDigit, LOWER_E, NULL_WORD, TRUE_WORD } from './characters';
import { NUMBER_ROOM, putNumber } from './digits';
import { closeObject, toLabel } from './labels';
import { writeString } from './string-encoder';
import type { ValueWriter } from './value-writer';

const MAX_FIELDS = 64;
const MAX_NAME_LENGTH = 64;

/** Returns false, having read no field and written nothing, unless the object is plain and has its names in order. */
export type ShapeWriter = (object: object, out: ByteWriter) => boolean;

/** The field names of an object that a `ShapeWriter` could have written. */
export function writableNamesOf(object: object): string[] | undefined {
  if (Object.getPrototypeOf(object) !== Object.prototype || 'toJSON' in object) return undefined;
  const names = Object.keys(object);
  const fits = (name: string): boolean => name.length <= MAX_NAME_LENGTH && !isDigit(name.charCodeAt(0));
  return names.length > 0 && names.length <= MAX_FIELDS && names.every(fits) ? names : undefined;
}

/** Whatever is not a plain scalar is left to `values`. */
export function compileShapeWriter(names: readonly string[], values: ValueWriter): ShapeWriter | undefined {
  const owners = names.map(toLabel);
  const source = `function writeShape(object, out) {
    let count = 0;
    for (const name in object) {
      if (count === ${names.length} || name !== names[count++] || !hasOwnProperty.call(object, name)) return false;
    }
    if (count !== ${names.length} || 'toJSON' in object || Object.getPrototypeOf(object) !== Object.prototype) return false;
    const start = out.position;
    let value, view, at;
    ${names.map(writeField).join('')}
    closeObject(start, out);
    return true;
  }`;
  const { hasOwnProperty } = Object.prototype;
  return compile(source, { names, owners, values, hasOwnProperty, putNumber, writeString, closeObject });
}

function writeField(name: string, index: number): string {
  const { length, pieces } = toLabel(name);
  const quoted = JSON.stringify(name);
  return `
    value = object[${quoted}];
    at = out.position;
    if (at + ${length + NUMBER_ROOM} > out.buffer.length) out.reserve(${length + NUMBER_ROOM});
    view = out.view;
    ${pieces.map((piece, place) => `view.setFloat64(at + ${8 * place}, ${piece}, true);`).join(' ')}
    at += ${length};
    if (typeof value === 'number') out.position = putNumber(value, view, at);
    else if (typeof value === 'string') { out.position = at; writeString(value, out); }
    else if (value === null) { view.setInt32(at, ${NULL_WORD}, true); out.position = at + 4; }
    else if (value === true) { view.setInt32(at, ${TRUE_WORD}, true); out.position = at + 4; }
    else if (value === false) { view.setInt32(at, ${FALS_WORD}, true); view.setUint8(at + 4, ${LOWER_E}); out.position = at + 5; }
    else {
      out.position = at;
      if (!values.write(value, ${quoted}, out, owners[${index}], 1)) out.position = at - ${length};
    }`;
}
