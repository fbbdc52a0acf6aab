import { ByteWriter } from '@millrace/base';
import { type Key, writeKey } from '../../codec/keys';
import { hashOf } from './key-index';

const MAX_KEYS = 64;

/** The next few of a list of keys, encoded and hashed together. */
export class KeyRun {
  readonly bytes = new ByteWriter();
  readonly hashes = new Int32Array(MAX_KEYS);
  /** Where each begins in `bytes`, and then where the last one ends. */
  readonly starts = new Int32Array(MAX_KEYS + 1);
  count = 0;
  private keys: readonly Key[] | undefined = undefined;
  private from = 0;

  /** Where that key is in the run, or -1. */
  placeOf(keys: readonly Key[], index: number): number {
    const place = index - this.from;
    return keys === this.keys && place >= 0 && place < this.count ? place : -1;
  }

  fill(keys: readonly Key[], from: number): void {
    const { bytes, starts, hashes } = this;
    this.keys = keys;
    this.from = from;
    this.count = Math.min(MAX_KEYS, keys.length - from);
    bytes.position = 0;
    for (let place = 0; place < this.count; place++) {
      writeKey(keys[from + place], bytes);
      starts[place + 1] = bytes.position;
      hashes[place] = hashOf(bytes.view, starts[place], bytes.position);
    }
  }
}
