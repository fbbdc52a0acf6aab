import { type ByteReader, latin1 } from '@millrace/base';
import { Shape } from './shape';
import { checkDepth, Tag, TYPED_ARRAYS } from './value-kinds';

const damaged = (what: string): RangeError => new RangeError(`A stored value has ${what} that no encoder writes`);

/** Reads what a `ValueEncoder` wrote between two resets. Nothing that it returns shares memory with the input. */
export class ValueDecoder {
  key: string | undefined = undefined;
  private readonly shapes: Shape[] = [];
  private depth = 0;

  constructor(private readonly input: ByteReader) {}

  read(): unknown {
    const { input } = this;
    const tag: Tag = input.uint8();
    switch (tag) {
      case Tag.Integer:
        return input.zigzag();
      case Tag.Float:
        return input.float64();
      case Tag.Ascii:
        return latin1(input.buffer, input.skip(input.varint()), input.position);
      case Tag.SameAsKey:
        return this.key;
      case Tag.KnownShape:
        return this.readFields(this.shapes[input.varint()]);
      case Tag.Undefined:
        return undefined;
      case Tag.Null:
        return null;
      case Tag.False:
        return false;
      case Tag.True:
        return true;
      default:
        return this.readOther(tag);
    }
  }

  private readOther(tag: Tag): unknown {
    const { input } = this;
    switch (tag) {
      case Tag.Utf8:
        return input.string();
      case Tag.Utf16:
        return input.bytes(input.varint()).toString('utf16le');
      case Tag.BigInt: {
        const hex = input.string();
        if (!/^-?[\da-f]+$/.test(hex)) throw damaged('a bigint');
        return hex.startsWith('-') ? -BigInt(`0x${hex.slice(1)}`) : BigInt(`0x${hex}`);
      }
      case Tag.Buffer:
        return Buffer.from(input.bytes(input.varint()));
      case Tag.TypedArray:
        return this.readTypedArray();
      case Tag.Date:
        return new Date(input.float64());
      case Tag.Array:
        return this.readAll();
      case Tag.Set:
        return new Set(this.readAll());
      case Tag.Map:
        return new Map(this.readPairs());
      case Tag.Dictionary:
        return this.readDictionary();
      case Tag.NewShape:
        return this.readFields(this.readShape());
      default:
        throw new RangeError(`A stored value has the unknown tag ${tag}`);
    }
  }

  private readAll(): unknown[] {
    checkDepth(this.depth++);
    const items = [];
    for (let left = this.input.varint(); left > 0; left--) items.push(this.read());
    this.depth--;
    return items;
  }

  private readPairs(): [unknown, unknown][] {
    checkDepth(this.depth++);
    const pairs: [unknown, unknown][] = [];
    for (let left = this.input.varint(); left > 0; left--) pairs.push([this.read(), this.read()]);
    this.depth--;
    return pairs;
  }

  private readFields(shape: Shape | undefined): object {
    if (shape === undefined) throw damaged('a shape');
    checkDepth(this.depth++);
    const object = shape.build(this);
    this.depth--;
    return object;
  }

  private readDictionary(): object {
    const pairs = this.readPairs();
    if (pairs.some(([name]) => typeof name !== 'string')) throw damaged('a field name');
    return Object.fromEntries(pairs);
  }

  private readTypedArray(): NodeJS.TypedArray {
    const type = TYPED_ARRAYS.at(this.input.uint8());
    const bytes = this.input.bytes(this.input.varint());
    if (!type || bytes.length % type.BYTES_PER_ELEMENT !== 0) throw damaged('a typed array');
    return new type(new Uint8Array(bytes).buffer);
  }

  private readShape(): Shape {
    let shape: Shape | undefined = Shape.empty();
    for (let left = this.input.varint(); left > 0 && shape; left--) shape = shape.with(this.input.string());
    if (!shape) throw damaged('a shape');
    this.shapes.push(shape);
    return shape;
  }
}
