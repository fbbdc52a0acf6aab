import { compile } from '@millrace/base';
import type { Scanner } from './scanner';

const MAX_FIELDS = 64;
const MAX_NAME_LENGTH = 64;

/** Returns `undefined` unless the record is compact JSON with exactly its fields, in order, none of them nested. */
export type ShapeReader = (scanner: Scanner) => object | undefined;

/** The field names of an object that a `ShapeReader` could have read. */
export function flatFieldsOf(value: unknown): string[] | undefined {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return undefined;
  const fields = Object.entries(value);
  // In an object literal, `__proto__` would set the prototype.
  const fits = ([name, field]: [string, unknown]): boolean =>
    name !== '__proto__' && name.length <= MAX_NAME_LENGTH && (typeof field !== 'object' || field === null);
  return fields.length > 0 && fields.length <= MAX_FIELDS && fields.every(fits) ? Object.keys(value) : undefined;
}

export function compileShapeReader(names: readonly string[]): ShapeReader | undefined {
  const steps = names.map((name, index) => {
    const label = Buffer.from(`${index === 0 ? '{' : ','}${JSON.stringify(name)}:`);
    return `
      if (at + ${label.length} >= end || ${differsFrom(label)}) return undefined;
      const v${index} = scanner.value(at + ${label.length});
      if (v${index} === undefined) return undefined;
      at = scanner.position;`;
  });
  return compile<ShapeReader>(`function readShape(scanner) {
    const { buffer, view, end } = scanner;
    let at = scanner.start;
    ${steps.join('')}
    if (at + 1 !== end || buffer[at] !== 0x7d) return undefined;
    return { ${names.map((name, index) => `${JSON.stringify(name)}: v${index}`).join(', ')} };
  }`);
}

/** Compares four bytes at a time. A label has at least four, and the last word may overlap the one before. */
function differsFrom(label: Buffer): string {
  const tests = [];
  for (let next = 0; next < label.length; next += 4) {
    const at = Math.min(next, label.length - 4);
    tests.push(`view.getInt32(at + ${at}, true) !== ${label.readInt32LE(at)}`);
  }
  return tests.join(' || ');
}
