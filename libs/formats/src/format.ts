import { type ByteWriter, InvalidOptionError, typeOf } from '@millrace/base';

/** Turns a record's bytes into an element and back. Throwing from either makes the record a bad one. */
export interface Format<T> {
  /** The element may keep `bytes`, or views of them. */
  decode(bytes: Buffer): T;
  encode(value: T): Uint8Array;
}

/**
 * A format as the runtime calls it, with no `Buffer` made per record. What it reads shares no memory with `buffer`,
 * whose bytes must not change while it is being read forwards.
 */
export interface Codec<T> {
  read(buffer: Buffer, start: number, end: number): T;
  write(value: T, out: ByteWriter): void;
}

// Keyed by the format itself, so that an object which borrows from a built-in format keeps its own methods.
const builtInCodecs = new WeakMap<Format<unknown>, Codec<unknown>>();

export function formatFrom<T>(codec: Codec<T>, scratch: ByteWriter): Format<T> {
  const format: Format<T> = Object.freeze({
    decode: (bytes: Buffer) => codec.read(bytes, 0, bytes.length),
    encode(value: T) {
      scratch.position = 0;
      codec.write(value, scratch);
      return Buffer.from(scratch.peek());
    },
  });
  builtInCodecs.set(format, codec);
  return format;
}

export function codecOf<T>(format: Format<T>, what: string): Codec<T> {
  if (typeof format?.decode !== 'function' || typeof format.encode !== 'function') {
    throw new InvalidOptionError(
      `${what} is ${typeOf(format)}. Give json(), text(), bytes(), or an object with decode and encode.`,
    );
  }
  return (
    (builtInCodecs.get(format) as Codec<T> | undefined) ?? {
      read(buffer, start, end) {
        // A copy, because the buffer will be used again, and many decoders return views of their input.
        const bytes = Buffer.allocUnsafe(end - start);
        buffer.copy(bytes, 0, start, end);
        return format.decode(bytes);
      },
      write(value, out) {
        const bytes = format.encode(value);
        if (!ArrayBuffer.isView(bytes)) throw new TypeError(`The format's encode returned ${typeOf(bytes)}, not bytes`);
        out.bytes(bytes);
      },
    }
  );
}
