import { seeded } from '../../../../test/support/random';
import { KeyMap } from './key-map';

/** Keys that differ, though their words or their text may not. */
const LOOKALIKES = [
  '',
  '\0',
  '\0\0',
  0,
  '0',
  0n,
  1,
  '\x01',
  1n,
  '1',
  true,
  'true',
  false,
  'Ā',
  '\0\x01',
  5e-324,
  2 ** 31,
  -(2 ** 31),
  Infinity,
];

it.each([0, 1, 2, 3])('agrees with a Map as it grows and shrinks, with seed %i', (seed) => {
  const random = seeded(seed);
  const idOf = (n) => [n, -n, n / 7, `k${n}`, `${n}`.padStart(12 + (n % 3), 'é'), `я${n}`, BigInt(n)][n % 7] || 0;
  const [map, model] = [new KeyMap(), new Map()];
  const wrong = [];
  for (let step = 0; step < 40_000; step++) {
    const id = random.chance(0.05) ? random.pick(LOOKALIKES) : idOf(random.below(10 ** (seed + 1)));
    if (map.get(id) !== model.get(id)) wrong.push([step, id]);
    if (random.chance(Math.floor(step / 10_000) % 2 === 0 ? 0.2 : 0.98)) {
      map.delete(id);
      model.delete(id);
    } else if (!model.has(id)) {
      map.add(id, step);
      model.set(id, step);
    }
  }
  expect(wrong).toEqual([]);
  expect(map.values.toSorted()).toEqual([...model.values()].sort());
});
