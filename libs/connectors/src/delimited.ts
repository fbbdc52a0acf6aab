import { ByteWriter, InvalidOptionError, show } from '@millrace/base';

export const DEFAULT_MAX_RECORD_BYTES = 2 ** 20;
export const LF = 0x0a;
export const CR = 0x0d;
const NO_BYTES = Buffer.alloc(0);

export const tooLong = (maxBytes: number): RangeError =>
  new RangeError(`It is longer than the limit of ${maxBytes} bytes. If that is meant, raise maxRecordSize`);

/** Cuts a stream of bytes into records. With no delimiter, a record ends at LF, CRLF or a lone CR. */
export class Splitter {
  /** The start of a record that has not ended. It is only added to, because records that we have yielded are views. */
  private rest = new ByteWriter();

  constructor(
    private readonly maxBytes: number,
    private readonly delimiter?: Buffer,
  ) {}

  /** Yields each record that is now complete, and then the bytes that ended it. Pass no chunk at the end. */
  *feed(chunk?: Buffer): Generator<[record: Buffer, ending: Buffer]> {
    const longestEnding = this.delimiter?.length ?? 2;
    // What has been searched is not searched again, except where an ending may have begun.
    let from = Math.max(0, this.rest.position - longestEnding + 1);
    const bytes = chunk && this.rest.position === 0 ? chunk : this.rest.bytes(chunk ?? NO_BYTES).peek();
    let start = 0;
    for (let found; (found = this.findEnd(bytes, from, chunk === undefined)); from = start = found[1]) {
      if (found[0] - start > this.maxBytes) throw tooLong(this.maxBytes);
      yield [bytes.subarray(start, found[0]), bytes.subarray(...found)];
    }
    const rest = bytes.subarray(start);
    if (rest.length > this.maxBytes + (chunk ? longestEnding - 1 : 0)) throw tooLong(this.maxBytes);
    if (start > 0 || bytes === chunk) this.rest = new ByteWriter().bytes(rest);
    if (!chunk && rest.length > 0) yield [rest, NO_BYTES];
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
