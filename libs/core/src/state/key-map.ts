import type { KeyId } from '../codec/keys';
import { mix, SEED } from './seeded-hash';

/** A slot is three words that stand for a key, and a fourth with its entry's index plus one and its form, or 0 if it is free. */
const SLOT = 4;
const FORM_BITS = 4;
const FORM_MASK = 2 ** FORM_BITS - 1;
/** Up to here, the form is the length of a text whose characters are the three words' bytes. */
const MAX_INLINE = 12;
const NUMBER = 13;
/** The words are only a hash, so the key itself has to be compared. */
const HASHED = 14;
const MIN_SLOTS = 4;

/** The slot that is being looked for, with no index. */
const wanted = new Int32Array(SLOT);
const double = new Float64Array(wanted.buffer, 0, 1);

const homeOf = (words: Int32Array, at: number): number =>
  Math.imul(mix(mix(mix(mix(SEED, words[at]), words[at + 1]), words[at + 2]), 0), SLOT);

function want(id: KeyId): void {
  wanted[0] = wanted[1] = wanted[2] = 0;
  if (typeof id === 'string') {
    const { length } = id;
    let all = length > MAX_INLINE ? 0x100 : 0;
    for (let index = 0; index < length && all < 0x100; index++) {
      const code = id.charCodeAt(index);
      wanted[index >> 2] |= code << (8 * (index & 3));
      all |= code;
    }
    if (all < 0x100) wanted[3] = length;
    else wantHashed(id);
  } else if (typeof id !== 'number') {
    wantHashed(String(id));
  } else if ((id | 0) === id) {
    wanted[0] = id;
    wanted[3] = NUMBER;
  } else {
    double[0] = id;
    wanted[2] = 1;
    wanted[3] = NUMBER;
  }
}

function wantHashed(text: string): void {
  let hash = SEED;
  for (let index = 0; index < text.length; index++) hash = mix(hash, text.charCodeAt(index));
  wanted[0] = hash;
  wanted[1] = wanted[2] = 0;
  wanted[3] = HASHED;
}

/**
 * A `Map` for the hot path. A number or a short text sits in its slot, so finding it takes one cache miss where a
 * `Map` takes one for every string that it compares. Entries are numbered from 0, and the last fills a deleted one's place.
 */
export class KeyMap<V> {
  readonly values: V[] = [];
  private readonly ids: KeyId[] = [];
  private slots = new Int32Array(SLOT * MIN_SLOTS);

  get size(): number {
    return this.values.length;
  }

  /** -1 if it has no such key. */
  indexOf(id: KeyId): number {
    return (this.slots[this.placeOf(id) + 3] >>> FORM_BITS) - 1;
  }

  get(id: KeyId): V | undefined {
    const index = this.indexOf(id);
    return index < 0 ? undefined : this.values[index];
  }

  /** For a key that it does not have. Returns its index. */
  add(id: KeyId, value: V): number {
    // Up to three quarters full.
    if (4 * SLOT * (this.size + 1) > 3 * this.slots.length) this.resize(2 * this.slots.length);
    const { slots } = this;
    const at = this.placeOf(id);
    for (let word = 0; word < SLOT; word++) slots[at + word] = wanted[word];
    slots[at + 3] |= this.ids.push(id) << FORM_BITS;
    return this.values.push(value) - 1;
  }

  delete(id: KeyId): void {
    const { slots, ids, values } = this;
    const at = this.placeOf(id);
    const index = (slots[at + 3] >>> FORM_BITS) - 1;
    if (index < 0) return;
    this.closeGap(at);
    const last = ids.length - 1;
    if (index < last) {
      const moved = this.placeOf(ids[last]) + 3;
      slots[moved] = ((index + 1) << FORM_BITS) | (slots[moved] & FORM_MASK);
      ids[index] = ids[last];
      values[index] = values[last];
    }
    ids.pop();
    values.pop();
    if (8 * SLOT * last < slots.length && slots.length > SLOT * MIN_SLOTS) this.resize(slots.length / 2);
  }

  /** Where the key's slot is, or else the free one that it would get. */
  private placeOf(id: KeyId): number {
    want(id);
    const { slots } = this;
    const mask = slots.length - SLOT;
    for (let at = homeOf(wanted, 0) & mask; ; at = (at + SLOT) & mask) {
      const last = slots[at + 3];
      if (last === 0) return at;
      if (slots[at] !== wanted[0] || slots[at + 1] !== wanted[1] || slots[at + 2] !== wanted[2]) continue;
      const form = last & FORM_MASK;
      if (form === wanted[3] && (form !== HASHED || this.ids[(last >>> FORM_BITS) - 1] === id)) return at;
    }
  }

  /** Moves up the later slots that belong before the gap, so that no search ends early. */
  private closeGap(gap: number): void {
    const { slots } = this;
    const mask = slots.length - SLOT;
    for (let at = (gap + SLOT) & mask; slots[at + 3] !== 0; at = (at + SLOT) & mask) {
      if (((at - homeOf(slots, at)) & mask) < ((at - gap) & mask)) continue;
      for (let word = 0; word < SLOT; word++) slots[gap + word] = slots[at + word];
      gap = at;
    }
    slots[gap + 3] = 0;
  }

  private resize(length: number): void {
    const old = this.slots;
    const slots = (this.slots = new Int32Array(length));
    const mask = length - SLOT;
    for (let from = 0; from < old.length; from += SLOT) {
      if (old[from + 3] === 0) continue;
      let at = homeOf(old, from) & mask;
      while (slots[at + 3] !== 0) at = (at + SLOT) & mask;
      for (let word = 0; word < SLOT; word++) slots[at + word] = old[from + word];
    }
  }
}
