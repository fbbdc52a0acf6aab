import { type ByteReader, latin1 } from '@millrace/base';
import { Shape } from './shape';
import { Tag, TYPED_ARRAYS } from './value-kinds';

/** Reads what a `ValueEncoder` wrote between two resets. Nothing that it returns shares memory with the input. */
export class ValueDecoder {
  key: string | undefined = undefined;
  private readonly shapes: Shape[] = [];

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
        return this.shapes[input.varint()].build(this);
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
        return hex.startsWith('-') ? -BigInt(`0x${hex.slice(1)}`) : BigInt(`0x${hex}`);
      }
      case Tag.Buffer:
        return Buffer.from(input.bytes(input.varint()));
      case Tag.TypedArray:
        return new TYPED_ARRAYS[input.uint8()](new Uint8Array(input.bytes(input.varint())).buffer);
      case Tag.Date:
        return new Date(input.float64());
      case Tag.Array:
        return this.readAll();
      case Tag.Set:
        return new Set(this.readAll());
      case Tag.Map:
        return new Map(this.readPairs());
      case Tag.Dictionary:
        return Object.fromEntries(this.readPairs());
      case Tag.NewShape:
        return this.readShape().build(this);
      default:
        throw new RangeError(`A stored value has the unknown tag ${tag}`);
    }
  }

  private readAll(): unknown[] {
    const items = [];
    for (let left = this.input.varint(); left > 0; left--) items.push(this.read());
    return items;
  }

  private readPairs(): [unknown, unknown][] {
    const pairs: [unknown, unknown][] = [];
    for (let left = this.input.varint(); left > 0; left--) pairs.push([this.read(), this.read()]);
    return pairs;
  }

  private readShape(): Shape {
    let shape: Shape | undefined = Shape.empty();
    for (let left = this.input.varint(); left > 0 && shape; left--) shape = shape.with(this.input.string());
    if (!shape) throw new RangeError('A stored value has a shape that no encoder writes');
    this.shapes.push(shape);
    return shape;
  }
}
