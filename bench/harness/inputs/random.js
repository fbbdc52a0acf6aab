/** A xorshift generator: the same seed gives the same draws on every machine. */
export function seededRandom(seed) {
  let state = seed;
  function fraction() {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) / 2 ** 32;
  }
  const below = (limit) => Math.floor(fraction() * limit);
  return { fraction, below, chance: (share) => fraction() < share, pick: (list) => list[below(list.length)] };
}
