import { seeded } from '../support/random';

/** Runs `check` with each of `count` seeds, times FUZZ if that is set. A failure names its seed. */
export async function forSeeds(count, check) {
  for (let seed = 0; seed < count * Number(process.env.FUZZ ?? 1); seed++) {
    try {
      await check(seeded(seed));
    } catch (error) {
      error.message = `Seed ${seed}: ${error.message}`;
      throw error;
    }
  }
}

const EDGES = [0, 1, 0x0a, 0x0d, 0x22, 0x5c, 0x7f, 0x80, 0xff];

/** A copy with a few bytes changed, added, repeated or cut. */
export function damaged(random, original) {
  const bytes = [...original];
  const byte = () => (random.chance(0.5) ? random.pick(EDGES) : random.below(random.pick([20, 256])));
  for (let edits = 1 + random.below(3); edits > 0; edits--) {
    const at = random.below(bytes.length + 1);
    random.pick([
      () => bytes.splice(at, 1, byte()),
      () => bytes.splice(at, 0, byte()),
      () => bytes.splice(at, 1 + random.below(4)),
      () => bytes.splice(at),
      () => bytes.splice(at, 0, ...bytes.slice(random.below(at), at)),
      // As a count or a length, these claim far more than there is.
      () => bytes.splice(at, 1, ...random.list(3 + random.below(8), () => 0xff), 0x7f),
    ])();
  }
  return Buffer.from(bytes);
}

export const textOf = (random, pieces, most) => random.list(random.below(most + 1), () => random.pick(pieces)).join('');

export function inChunks(random, bytes) {
  const chunks = [];
  for (let at = 0; at < bytes.length; at += chunks.at(-1).length)
    chunks.push(bytes.subarray(at, at + random.below(random.pick([2, 8, 100]))));
  return chunks;
}

/** What `read` returns as `value`, or the error with which it refuses its input. */
export function outcome(read) {
  try {
    return { value: read() };
  } catch (error) {
    return { error };
  }
}
