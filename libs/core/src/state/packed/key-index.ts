import { equalBytes } from '@millrace/base';
import { mix, SEED } from '../seeded-hash';
import { type EntryPages, HEADER_BYTES, KEY_LENGTH_MASK, offsetOf, Word } from './entry-pages';

const MIN_SLOTS = 8;

export function hashOf(bytes: DataView, start: number, end: number): number {
  let hash = SEED;
  for (let at = start; at < end; at++) hash = mix(hash, bytes.getUint8(at));
  return hash;
}

/** Finds an entry by its key's bytes. An open hash table, in which a slot is a hash and an address, or 0 if it is free. */
export class KeyIndex {
  size = 0;
  private slots = new Int32Array(2 * MIN_SLOTS);
  /** Of the even places in `slots`. */
  private mask = 2 * MIN_SLOTS - 2;
  /** Keeps the reads of `warm` from being optimised away. */
  private seen = 0;

  constructor(private readonly pages: EntryPages) {}

  get sizeBytes(): number {
    return this.slots.byteLength;
  }

  /** Returns the entry's address, or 0. */
  find(hash: number, key: DataView, start: number, end: number): number {
    const { slots, mask } = this;
    for (let at = hash & mask; ; at = (at + 2) & mask) {
      const address = slots[at + 1];
      if (address === 0) return 0;
      if (slots[at] !== hash) continue;
      const { words, view } = this.pages.pageOf(address);
      const offset = offsetOf(address);
      const length = words[(offset >> 2) + Word.KeyAndFlags] & KEY_LENGTH_MASK;
      if (length === end - start && equalBytes(key, start, view, offset + HEADER_BYTES, length)) return address;
    }
  }

  /** Reads what `find` will. In loops as short as these, the processor waits for many cache misses at once. */
  warm(hashes: Int32Array, count: number): void {
    const { slots, mask, pages } = this;
    let seen = 0;
    for (let index = 0; index < count; index++) seen ^= slots[hashes[index] & mask];
    for (let index = 0; index < count; index++) {
      let at = hashes[index] & mask;
      while (slots[at] !== hashes[index] && slots[at + 1] !== 0) at = (at + 2) & mask;
      const address = slots[at + 1];
      if (address === 0) continue;
      const { words, sizeBytes } = pages.pageOf(address);
      const offset = offsetOf(address);
      seen ^= words[offset >> 2] ^ words[Math.min(offset + 64, sizeBytes - 4) >> 2];
    }
    this.seen ^= seen;
  }

  add(hash: number, address: number): void {
    // Up to three quarters full.
    if (8 * ++this.size > 3 * this.slots.length) this.resize(2 * this.slots.length);
    this.place(hash, address);
  }

  replace(hash: number, address: number, moved: number): void {
    this.slots[this.placeOf(hash, address) + 1] = moved;
  }

  /** Closes the gap with later slots that belong before it, so that no search ends early. */
  remove(hash: number, address: number): void {
    const { slots, mask } = this;
    let gap = this.placeOf(hash, address);
    for (let at = (gap + 2) & mask; slots[at + 1] !== 0; at = (at + 2) & mask) {
      if (((at - (slots[at] & mask)) & mask) < ((at - gap) & mask)) continue;
      slots[gap] = slots[at];
      slots[gap + 1] = slots[at + 1];
      gap = at;
    }
    slots[gap + 1] = 0;
    if (16 * --this.size < slots.length && slots.length > 2 * MIN_SLOTS) this.resize(slots.length / 2);
  }

  private placeOf(hash: number, address: number): number {
    const { slots, mask } = this;
    let at = hash & mask;
    while (slots[at + 1] !== address) at = (at + 2) & mask;
    return at;
  }

  private place(hash: number, address: number): void {
    const { slots, mask } = this;
    let at = hash & mask;
    while (slots[at + 1] !== 0) at = (at + 2) & mask;
    slots[at] = hash;
    slots[at + 1] = address;
  }

  private resize(length: number): void {
    const old = this.slots;
    this.slots = new Int32Array(length);
    this.mask = length - 2;
    for (let at = 0; at < old.length; at += 2) if (old[at + 1] !== 0) this.place(old[at], old[at + 1]);
  }
}
