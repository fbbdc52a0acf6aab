const SEED = 0x9747b28c;
const M = 0x5bd1e995;

function murmur2(bytes: Uint8Array, length: number): number {
  let hash = SEED ^ length;
  const tail = length & ~3;
  for (let at = 0; at < tail; at += 4) {
    let word = Math.imul(bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24), M);
    word = Math.imul(word ^ (word >>> 24), M);
    hash = Math.imul(hash, M) ^ word;
  }
  const left = length & 3;
  if (left === 3) hash ^= bytes[tail + 2] << 16;
  if (left >= 2) hash ^= bytes[tail + 1] << 8;
  if (left >= 1) hash = Math.imul(hash ^ bytes[tail], M);
  hash = Math.imul(hash ^ (hash >>> 13), M);
  return hash ^ (hash >>> 15);
}

/** Where Java's producer puts the key that is the first `length` of `bytes`. */
export function partitionForKey(bytes: Uint8Array, length: number, partitions: number): number {
  return (murmur2(bytes, length) & 0x7fffffff) % partitions;
}
