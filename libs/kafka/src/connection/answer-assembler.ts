import { borrowBuffer } from '@millrace/base';

const LENGTH_BYTES = 4;
/** An answer has at least its correlation id. */
const MIN_ANSWER_BYTES = 4;
/** Far above a fetch, and below what the first bytes of TLS or HTTP look like when they are taken for a length. */
const MAX_ANSWER_BYTES = 256 * 2 ** 20;

/** Serves all sockets, because what is read into it is copied at once. */
const scratch = Buffer.allocUnsafeSlow(64 * 1024);

/** Cuts what a socket delivers into whole answers, each with its length in front, and each in a borrowed buffer. */
export class AnswerAssembler {
  private readonly length = Buffer.alloc(LENGTH_BYTES);
  /** What is being filled: the length, and then the answer. */
  private target: Buffer = this.length;
  private filled = 0;

  constructor(private readonly onAnswer: (answer: Buffer) => void) {}

  /** Where the socket should read to next, so that most of a large answer is never copied. */
  room(): Buffer {
    return this.target.length - this.filled > scratch.length ? this.target.subarray(this.filled) : scratch;
  }

  /** Throws a `RangeError` at a length that no answer has. */
  add(data: Buffer): void {
    for (let at = 0; at < data.length;) {
      const { target } = this;
      const isInPlace = data.buffer === target.buffer && data.byteOffset === target.byteOffset + this.filled;
      const taken = isInPlace ? data.length : data.copy(target, this.filled, at);
      at += taken;
      this.filled += taken;
      if (this.filled < target.length) return;
      if (target === this.length) this.beginAnswer(target.readInt32BE());
      else this.finishAnswer();
    }
  }

  private beginAnswer(length: number): void {
    if (length < MIN_ANSWER_BYTES || length > MAX_ANSWER_BYTES) throw new RangeError(`An answer of ${length} bytes`);
    this.target = borrowBuffer(LENGTH_BYTES + length).subarray(0, LENGTH_BYTES + length);
    this.target.writeInt32BE(length);
  }

  private finishAnswer(): void {
    const answer = this.target;
    this.target = this.length;
    this.filled = 0;
    this.onAnswer(answer);
  }
}
