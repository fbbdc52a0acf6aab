import { compile } from '@millrace/base';
// Generated code holds two things from a record: field names, through JSON.stringify, and bytes, as numbers.
import { CLOSE_BRACKET, COMMA, FALS_WORD, LOWER_E, NULL_WORD, OPEN_BRACE, OPEN_BRACKET, TRUE_WORD } from './characters';
import type { Scanner } from './scanner';
import type { Field, Shape } from './shape';

/**
 * Returns `undefined` unless the scanner's record has its shape, and then leaves the scanner about where it gave up.
 * Any scalar may stand in place of any value.
 */
export type ShapeReader = (scanner: Scanner) => unknown;

/** `JSON.parse` is the faster on long arrays of numbers. */
const MAX_NUMBERS = 32;
const GIVE_UP = 'break attempt;';
const SKIP_SPACE = 'if (at < end && buffer[at] <= 0x20) at = scanner.afterSpace(at);';

export function compileShapeReader(shape: Shape): ShapeReader | undefined {
  return compile<ShapeReader>(`(() => { ${constructorsFor(shape, 'v')} return function readShape(scanner) {
    const { buffer, view, end } = scanner;
    let at = scanner.start, word = 0, v;
    attempt: {
      ${SKIP_SPACE}
      ${shape.kind === 'object' ? readObject(shape.fields, shape.closing, 'v') : read(shape, 'v')}
      ${SKIP_SPACE}
      if (at === end) return v;
    }
    scanner.position = at;
    return undefined;
  } })()`);
}

/**
 * Objects come from constructors, because V8 leaves a literal several times slower for good once other code has put
 * a fraction in a field of the same layout that held only small integers.
 */
function constructorsFor(shape: Shape, target: string): string {
  if (shape.kind === 'array') return constructorsFor(shape.element, `${target}_e`);
  if (shape.kind !== 'object') return '';
  const { fields } = shape;
  // Assignment treats repeated and numeric names as JSON.parse does, but an inherited name could have a setter.
  const steps = fields.map(({ name }, index) =>
    name in Object.prototype
      ? `Object.defineProperty(this, ${JSON.stringify(name)}, { value: f${index}, writable: true, enumerable: true, configurable: true });`
      : `this[${JSON.stringify(name)}] = f${index};`,
  );
  return `
    function new_${target}(${fields.map((_, index) => `f${index}`).join(', ')}) { ${steps.join(' ')} }
    new_${target}.prototype = Object.prototype;
    ${fields.map((field, index) => constructorsFor(field.shape, `${target}_${index}`)).join('')}`;
}

/** Statements that read the value at `at` into the variable `target`, and move `at` past it. */
function read(shape: Shape, target: string): string {
  const scan = (method: keyof Scanner): string => `{
    ${target} = scanner.${method}(at);
    if (${target} === undefined) ${GIVE_UP}
    at = scanner.position;
  }`;
  switch (shape.kind) {
    case 'string':
    case 'number':
      return scan(shape.kind);
    case 'keyword':
      return `
        word = at + 5 <= end ? view.getInt32(at, true) : 0;
        if (word === ${NULL_WORD}) { ${target} = null; at += 4; }
        else if (word === ${FALS_WORD} && buffer[at + 4] === ${LOWER_E}) { ${target} = false; at += 5; }
        else if (word === ${TRUE_WORD}) { ${target} = true; at += 4; }
        else ${scan('scalar')}`;
    case 'array':
      return `if (buffer[at] === ${OPEN_BRACKET}) { ${readArray(shape.element, target)} } else ${scan('scalar')}`;
    case 'object':
      return `if (buffer[at] === ${OPEN_BRACE}) { ${readObject(shape.fields, shape.closing, target)} } else ${scan('scalar')}`;
  }
}

function readObject(fields: readonly Field[], closing: string, target: string): string {
  const variable = (index: number): string => `${target}_${index}`;
  const steps = fields.map(
    ({ label, shape }, index) => `${expect(label)} let ${variable(index)}; ${read(shape, variable(index))}`,
  );
  const values = fields.map((_, index) => variable(index));
  return `${steps.join('\n')} ${expect(closing)} ${target} = new new_${target}(${values.join(', ')});`;
}

function readArray(shape: Shape, target: string): string {
  const element = `${target}_e`;
  return `
    ${target} = [];
    at++;
    ${SKIP_SPACE}
    if (buffer[at] !== ${CLOSE_BRACKET}) for (;;) {
      let ${element};
      ${read(shape, element)}
      ${target}.push(${element});
      if (typeof ${element} === 'number' && ${target}.length > ${MAX_NUMBERS}) ${GIVE_UP}
      ${SKIP_SPACE}
      if (at >= end || buffer[at] !== ${COMMA}) break;
      at++;
      ${SKIP_SPACE}
    }
    ${expect(']')}`;
}

/** Compares up to eight bytes at a time, and the last piece may overlap the one before. */
function expect(text: string): string {
  const bytes = Buffer.from(text);
  const width = bytes.length >= 8 ? 8 : bytes.length >= 4 ? 4 : 1;
  const tests = [`at + ${bytes.length} > end`];
  for (let next = 0; next < bytes.length; next += width) {
    const offset = Math.min(next, bytes.length - width);
    // Eight bytes of valid JSON are never NaN, infinite or zero, so they are equal exactly when their doubles are.
    if (width === 8) tests.push(`view.getFloat64(at + ${offset}, true) !== ${bytes.readDoubleLE(offset)}`);
    else if (width === 4) tests.push(`view.getInt32(at + ${offset}, true) !== ${bytes.readInt32LE(offset)}`);
    else tests.push(`buffer[at + ${offset}] !== ${bytes[offset]}`);
  }
  return `if (${tests.join(' || ')}) ${GIVE_UP} at += ${bytes.length};`;
}
