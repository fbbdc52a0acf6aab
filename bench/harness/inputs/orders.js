// Nested records of changing shape: optional fields, nulls, arrays, free-form names, and fields in several orders.
import { PARTITIONS } from '../kafka/client.js';
import { seededRandom } from './random.js';

const SEED = 19700101;
const WRITERS = 8;
const SYSTEMS = ['android', 'ios', 'linux', 'macos', 'windows'];
const OPTIONS = ['gift wrap', 'express', 'engraved', 'größe M', 'refurbished', 'two-year cover'];
const NOTES = ['leave it with the neighbour', 'ring twice,\nthen "knock"', '玄関の前に置いてください', 'merci 🙂'];

export function* orders({ count, startMs }) {
  const { below, chance, fraction, pick } = seededRandom(SEED);
  const maybe = (share, make) => (chance(share) ? make() : undefined);
  const upTo = (most, make) => {
    const list = [];
    for (let left = below(most + 1); left > 0; left--) list.push(make());
    return list;
  };

  // Each writer has an order of its own for the fields of each kind of object.
  const fieldOrders = Array.from({ length: WRITERS }, () => ({}));
  let writer;
  function arranged(kind, fields) {
    fieldOrders[writer][kind] ??= Object.keys(fields)
      .map((name) => ({ name, rank: fraction() }))
      .sort((a, b) => a.rank - b.rank);
    const object = {};
    for (const { name } of fieldOrders[writer][kind]) if (fields[name] !== undefined) object[name] = fields[name];
    return object;
  }

  const item = () =>
    arranged('item', {
      sku: `sku-${below(50_000)}`,
      quantity: 1 + below(5),
      price: below(100_000) / 100,
      options: maybe(0.3, () => upTo(3, () => pick(OPTIONS))),
    });
  const device = () =>
    arranged('device', {
      os: pick(SYSTEMS),
      version: maybe(0.6, () => `${below(20)}.${below(10)}`),
      screen: maybe(0.5, () => arranged('screen', { width: 320 + below(3000), height: 480 + below(2000) })),
    });
  const place = () => (chance(0.2) ? null : { lat: below(1_800_000) / 1e4, lon: below(3_600_000) / 1e4 });
  const labels = () => Object.fromEntries(upTo(3, () => [`label_${below(200)}`, `value ${below(1000)}`]));

  for (let seq = 0; seq < count; seq++) {
    writer = below(WRITERS);
    const event = arranged('order', {
      seq,
      time: startMs + Math.floor(seq / 50),
      user: `user-${below(10_000)}`,
      isRobot: chance(0.3),
      items: upTo(4, item),
      device: maybe(0.7, device),
      place: maybe(0.5, place),
      labels: maybe(0.4, labels),
      note: maybe(0.2, () => pick(NOTES)),
    });
    yield { partition: seq % PARTITIONS, key: event.user, timestamp: event.time, event };
  }
}
