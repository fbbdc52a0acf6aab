const { setTimeout: sleep } = require('node:timers/promises');

/** Resolves to the first truthy result of `holds`. An error from `holds` ends the wait. */
async function until(what, holds, limitMs = 120_000) {
  for (const deadline = performance.now() + limitMs; ; await sleep(25)) {
    const result = await holds();
    if (result) return result;
    if (performance.now() > deadline) throw new Error(`Gave up after ${limitMs / 1000} s of waiting until ${what}.`);
  }
}

module.exports = { sleep, until };
