// Nexmark's queries as batch calculations. Each takes the events in time order, and yields the rows.
const WINDOW_MS = 10_000;
const SLIDE_MS = 2000;
const GAP_MS = 10_000;

const startOf = (time, sizeMs) => time - (time % sizeMs);

function entry(map, key, create) {
  if (!map.has(key)) map.set(key, create());
  return map.get(key);
}

/** Auctions in category 10, with their sellers in Oregon, Idaho or California. */
export function* q3(events) {
  const people = new Map();
  const auctions = [];
  for (const event of events) {
    if (event.type === 'person') people.set(event.id, event);
    if (event.type === 'auction' && event.category === 10) auctions.push(event);
  }
  for (const { id, seller } of auctions) {
    const { name, city, state } = people.get(seller) ?? {};
    if (['OR', 'ID', 'CA'].includes(state)) yield { name, city, state, auction: id };
  }
}

/** The auctions with the most bids in each sliding window. */
export function* q5(events) {
  const windows = new Map();
  for (const { type, auction, dateTime } of events) {
    if (type !== 'bid') continue;
    for (let start = startOf(dateTime, SLIDE_MS); start > dateTime - WINDOW_MS; start -= SLIDE_MS) {
      const counts = entry(windows, start, () => new Map());
      counts.set(auction, (counts.get(auction) ?? 0) + 1);
    }
  }
  for (const [start, counts] of windows) {
    const most = [...counts.values()].reduce((a, b) => Math.max(a, b));
    for (const [auction, count] of counts) if (count === most) yield { start, auction, count };
  }
}

/** The highest bids of each tumbling window. */
export function* q7(events) {
  const windows = new Map();
  for (const { type, auction, bidder, price, dateTime } of events) {
    if (type !== 'bid') continue;
    const best = entry(windows, startOf(dateTime, WINDOW_MS), () => []);
    if (price > best[0]?.price) best.length = 0;
    if (best.length === 0 || price === best[0].price) best.push({ auction, bidder, price, dateTime });
  }
  for (const best of windows.values()) yield* best;
}

/** People who registered and opened an auction in the same tumbling window. */
export function* q8(events) {
  const people = [];
  const sellers = new Set();
  for (const { type, id, name, seller, dateTime } of events) {
    if (type === 'person') people.push({ id, name, start: startOf(dateTime, WINDOW_MS) });
    if (type === 'auction') sellers.add(`${seller}|${startOf(dateTime, WINDOW_MS)}`);
  }
  yield* people.filter(({ id, start }) => sellers.has(`${id}|${start}`));
}

/** Each bidder's sessions. As in Flink, sessions that touch are one. */
export function* q11(events) {
  const open = new Map();
  for (const { type, bidder, dateTime } of events) {
    if (type !== 'bid') continue;
    if (dateTime > open.get(bidder)?.end) {
      yield open.get(bidder);
      open.delete(bidder);
    }
    const session = entry(open, bidder, () => ({ bidder, count: 0, start: dateTime, end: dateTime }));
    session.count += 1;
    session.end = dateTime + GAP_MS;
  }
  yield* open.values();
}
