import { InvalidOptionError, show } from '@millrace/base';

export const DEFAULT_MAX_RECORD_BYTES = 2 ** 20;
export const LF = 0x0a;
const CR = 0x0d;

export const tooLong = (maxBytes: number): RangeError =>
  new RangeError(`It is longer than the limit of ${maxBytes} bytes. If that is meant, raise maxRecordSize`);

/** Cuts a stream of bytes into records. With no delimiter, a record ends at LF, CRLF or a lone CR. */
export class Splitter {
  private rest: Buffer = Buffer.alloc(0);

  constructor(
    private readonly maxBytes: number,
    private readonly delimiter?: Buffer,
  ) {}

  /** Yields each record that is now complete, and then the bytes that ended it. Pass no chunk at the end. */
  *feed(chunk?: Buffer): Generator<[record: Buffer, ending: Buffer]> {
    const bytes = chunk && this.rest.length > 0 ? Buffer.concat([this.rest, chunk]) : (chunk ?? this.rest);
    let start = 0;
    for (let found; (found = this.findEnd(bytes, start, chunk === undefined)); start = found[1]) {
      if (found[0] - start > this.maxBytes) throw tooLong(this.maxBytes);
      yield [bytes.subarray(start, found[0]), bytes.subarray(...found)];
    }
    this.rest = bytes.subarray(start);
    if (this.rest.length > this.maxBytes + (this.delimiter?.length ?? 1)) throw tooLong(this.maxBytes);
    if (!chunk && this.rest.length > 0) yield [this.rest, Buffer.alloc(0)];
  }

  private findEnd(bytes: Buffer, from: number, isLast: boolean): [number, number] | undefined {
    const { delimiter } = this;
    if (delimiter) {
      const at = bytes.indexOf(delimiter, from);
      return at < 0 ? undefined : [at, at + delimiter.length];
    }
    let at = from;
    while (at < bytes.length && bytes[at] !== LF && bytes[at] !== CR) at++;
    // A CR that ends the chunk may be half of a CRLF.
    if (at === bytes.length || (bytes[at] === CR && at + 1 === bytes.length && !isLast)) return undefined;
    return [at, at + (bytes[at] === CR && bytes[at + 1] === LF ? 2 : 1)];
  }
}

export function checkDelimiter(delimiter: unknown, what: string): string {
  if (typeof delimiter === 'string' && delimiter !== '') return delimiter;
  throw new InvalidOptionError(`${what} is ${show(delimiter)}. Give text, such as "\\n".`);
}
