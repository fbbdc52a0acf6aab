const MAX_DEPTH = 8;
const MAX_VALUES = 96;
const MAX_LABEL_LENGTH = 128;

const STRING = String.raw`"[^"\\]*(?:\\.[^"\\]*)*"`;
const LABEL = new RegExp(String.raw`\s*[{,]\s*(${STRING})\s*:\s*`, 'y');
const SCALAR = new RegExp(String.raw`${STRING}|[\w.+-]+`, 'y');
const OBJECT_END = /\{?\s*\}/y;
const BEFORE_ELEMENT = /\s*[[,]\s*(?![\s\]])/y;
const ARRAY_END = /\[?\s*\]/y;

/** How a value is laid out in a record's text. A scalar's kind is only a guess at what the next record holds. */
export type Shape =
  | { readonly kind: 'string' | 'number' | 'keyword' }
  | { readonly kind: 'array'; readonly element: Shape }
  | { readonly kind: 'object'; readonly fields: readonly Field[]; readonly closing: string };

export interface Field {
  readonly name: string;
  /** The exact text from the `{` or the previous value up to this value, spaces included. */
  readonly label: string;
  readonly shape: Shape;
}

/** The shape of an object or array that is small enough to compile. An array takes that of its first element. */
export function shapeOf(validJson: string): Shape | undefined {
  const text = validJson.trim();
  let at = 0;

  function take(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = at;
    const match = pattern.exec(text);
    if (match) at = pattern.lastIndex;
    return match;
  }

  function value(depth: number): Shape | undefined {
    const first = text[at];
    if (first === '{') return depth < MAX_DEPTH ? object(depth + 1) : undefined;
    if (first === '[') return depth < MAX_DEPTH ? array(depth + 1) : undefined;
    take(SCALAR);
    return { kind: first === '"' ? 'string' : first <= '9' ? 'number' : 'keyword' };
  }

  function object(depth: number): Shape | undefined {
    const fields: Field[] = [];
    for (let match; (match = take(LABEL));) {
      const [label, quotedName] = match;
      const shape = label.length <= MAX_LABEL_LENGTH && fields.length < MAX_VALUES && value(depth);
      if (!shape) return undefined;
      fields.push({ name: JSON.parse(quotedName) as string, label, shape });
    }
    const closing = take(OBJECT_END)![0];
    return closing.length <= MAX_LABEL_LENGTH ? { kind: 'object', fields, closing } : undefined;
  }

  function array(depth: number): Shape | undefined {
    let element: Shape | undefined;
    while (take(BEFORE_ELEMENT)) {
      const shape = value(depth);
      if (!shape) return undefined;
      element ??= shape;
    }
    take(ARRAY_END);
    return { kind: 'array', element: element ?? { kind: 'keyword' } };
  }

  const shape = text[0] === '{' || text[0] === '[' ? value(0) : undefined;
  return shape && valuesIn(shape) <= MAX_VALUES ? shape : undefined;
}

function valuesIn(shape: Shape): number {
  if (shape.kind === 'object') return shape.fields.reduce((count, field) => count + valuesIn(field.shape), 1);
  return shape.kind === 'array' ? 1 + valuesIn(shape.element) : 1;
}

/** Equal for shapes whose readers accept the same records. */
export function keyOf(shape: Shape): string {
  if (shape.kind === 'object')
    return shape.fields.map((field) => field.label + keyOf(field.shape)).join('') + shape.closing;
  return shape.kind === 'array' ? `[${keyOf(shape.element)}]` : '?';
}
