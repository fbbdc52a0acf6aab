import { randomInt } from 'node:crypto';

/** So that no one can choose keys that collide. No order that leaves a hash table may depend on it. */
export const SEED = randomInt(2 ** 31);

export function mix(hash: number, word: number): number {
  hash = Math.imul(hash ^ word, 0x5bd1e995);
  return hash ^ (hash >>> 15);
}
