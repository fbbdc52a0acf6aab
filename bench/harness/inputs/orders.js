// Nested records of changing shape: optional fields, nulls, arrays, free-form names, and fields in any order.
import { PARTITIONS } from '../kafka/client.js';
import { seededRandom } from './random.js';

const SEED = 19700101;
const SYSTEMS = ['android', 'ios', 'linux', 'macos', 'windows'];
const OPTIONS = ['gift wrap', 'express', 'engraved', 'größe M', 'refurbished', 'two-year cover'];
const NOTES = ['leave it with the neighbour', 'ring twice,\nthen "knock"', '玄関の前に置いてください', 'merci 🙂'];

export function* orders({ count, startMs }) {
  const { below, chance, pick } = seededRandom(SEED);
  const maybe = (share, make) => (chance(share) ? make() : undefined);
  const upTo = (most, make) => {
    const list = [];
    for (let left = below(most + 1); left > 0; left--) list.push(make());
    return list;
  };

  function shuffled(fields) {
    const names = Object.keys(fields);
    const object = {};
    for (let left = names.length; left > 0; left--) {
      const at = below(left);
      if (fields[names[at]] !== undefined) object[names[at]] = fields[names[at]];
      names[at] = names[left - 1];
    }
    return object;
  }

  const item = () =>
    shuffled({
      sku: `sku-${below(50_000)}`,
      quantity: 1 + below(5),
      price: below(100_000) / 100,
      options: maybe(0.3, () => upTo(3, () => pick(OPTIONS))),
    });
  const device = () =>
    shuffled({
      os: pick(SYSTEMS),
      version: maybe(0.6, () => `${below(20)}.${below(10)}`),
      screen: maybe(0.5, () => shuffled({ width: 320 + below(3000), height: 480 + below(2000) })),
    });
  const place = () => (chance(0.2) ? null : { lat: below(1_800_000) / 1e4, lon: below(3_600_000) / 1e4 });
  const labels = () => Object.fromEntries(upTo(3, () => [`label_${below(200)}`, `value ${below(1000)}`]));

  for (let seq = 0; seq < count; seq++) {
    const event = shuffled({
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
