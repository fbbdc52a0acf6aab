const { createHash } = require('node:crypto');

/** A seeded generator. Each `fork` is a sequence of its own, whatever is drawn from the others meanwhile. */
function seeded(seed) {
  let count = 0;
  const next = () => createHash('sha256').update(`${seed} ${count++}`).digest().readUInt32BE() / 2 ** 32;
  const below = (limit) => Math.floor(next() * limit);
  return {
    next,
    below,
    chance: (probability) => next() < probability,
    pick: (items) => items[below(items.length)],
    fork: (name) => seeded(`${seed}/${name}`),
  };
}

module.exports = { seeded };
