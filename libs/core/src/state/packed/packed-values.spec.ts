import { ByteWriter } from '@millrace/base';
import { packChange, RecordCursor, RecordWriter, storedAt, unpackChanges } from '@millrace/ports';
import { seeded } from '../../../../../test/support/random';
import { ChangeWriter } from '../change-writer';
import { ABSENT } from '../entries';
import { PackedValues } from './packed-values';

/** A store that gets the checkpoints one by one, when it is told to. */
class LaggingStore {
  applied = 0;
  private records = new RecordWriter();
  private readonly waiting = [];
  private readonly values = new Map();
  readonly changes = new ChangeWriter({ writer: () => this.records }, 0);

  cut(cache) {
    cache.cut(this.changes);
    this.waiting.push(this.records.take());
  }

  applyOne() {
    if (this.waiting.length === 0) return;
    const [cursor, pack] = [new RecordCursor(storedAt(0, this.waiting.shift())), new ByteWriter()];
    while (cursor.next()) packChange(cursor, pack);
    for (const { key, value } of unpackChanges(pack.take())) this.values.set(key.toString('hex'), value);
    this.applied++;
  }

  async load(_operator, _layout, keys) {
    return keys
      .map((key) => this.values.get(key.toString('hex')))
      .map((value) => (value ? [[Buffer.alloc(0), value]] : []));
  }
}

async function select(cache, keys, index) {
  if (cache.select(keys, index)) return;
  await cache.loadKeys(keys.slice(index));
  expect(cache.select(keys, index)).toBe(true);
}

it.each([0, 1, 2, 3, 4, 5, 6, 7])(
  'agrees with a Map through growth, eviction and a lagging store, with seed %i',
  async (seed) => {
    const random = seeded(seed);
    const [store, usage, model] = [new LaggingStore(), { bytes: 0 }, new Map()];
    const cache = new PackedValues('op', 0, usage, store);
    const keyCount = [5, 300, 3000][seed % 3];
    const keyOf = (n) => [n, `key ${n}`, ['é', n], `${n}`.padEnd(n % 700, '.')][n % 4];
    const wrong = [];
    for (let round = 0; round < 150; round++) {
      const numbers = random.list(random.below(150), () => random.below(keyCount));
      const keys = numbers.map(keyOf);
      for (const [index, n] of numbers.entries()) {
        await select(cache, keys, index);
        if (cache.read() !== (model.get(n) ?? ABSENT)) wrong.push([round, n]);
        if (random.chance(0.1)) continue;
        const longest = random.chance(0.002) ? 300_000 : random.pick([4, 60, 600]);
        model.set(n, `${round}`.padEnd(random.below(longest), 'x'));
        cache.write(model.get(n));
      }
      if (random.chance(0.3)) cache.writeAhead(store.changes, random.below(50));
      if (random.chance(0.4)) store.cut(cache);
      if (random.chance(0.4)) store.applyOne();
      if (random.chance(0.3)) cache.trim(random.next(), store.applied);
    }
    expect([wrong, cache.keyCount]).toEqual([[], model.size]);

    store.cut(cache);
    for (let left = 200; left > 0; left--) store.applyOne();
    for (let sweeps = 0; sweeps < 2; sweeps++) while (cache.trim(0, store.applied));
    expect(usage.bytes).toBe(0);
    for (const [n, value] of model) {
      await select(cache, [keyOf(n)], 0);
      expect(cache.read()).toBe(value);
    }
  },
);

it('takes memory in proportion to its values, however often they outgrow their room', () => {
  const usage = { bytes: 0 };
  const cache = new PackedValues('op', 0, usage, new LaggingStore());
  const keys = Array.from({ length: 200 }, (_, n) => n);
  for (let length = 0; length <= 5000; length += 50) {
    for (const index of keys) {
      cache.select(keys, index);
      cache.write('x'.repeat(length));
    }
  }
  expect(usage.bytes).toBeLessThan(3 * 200 * 5000);
});

it('sweeps a large cache in many small steps, and comes to an end even if it may evict nothing', () => {
  const cache = new PackedValues('op', 0, { bytes: 0 }, new LaggingStore());
  const keys = Array.from({ length: 100_000 }, (_, n) => n);
  for (const index of keys) {
    cache.select(keys, index);
    cache.write(index);
  }
  let steps = 1;
  while (cache.trim(0.5, 0)) steps++;
  expect(steps).toBeGreaterThan(10);
  expect(keys.every((index) => cache.select(keys, index) && cache.read() === index)).toBe(true);
});
