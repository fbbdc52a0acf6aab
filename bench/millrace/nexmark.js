// Nexmark's queries, operator for operator as in peers/flink/Nexmark.java.
const {
  EventTimeSessionWindows,
  ListStateDescriptor,
  SlidingEventTimeWindows,
  TumblingEventTimeWindows,
  ValueStateDescriptor,
  WatermarkStrategy,
} = require('millrace');

const LOCAL_STATES = new Set(['OR', 'ID', 'CA']);
const SELLER = new ValueStateDescriptor('seller');
const WAITING = new ListStateDescriptor('waiting');

const timed = (input) => input(WatermarkStrategy.forBoundedOutOfOrderness('4s'));
const bids = (input) => timed(input).filter((event) => event.type === 'bid');

const count = {
  createAccumulator: () => 0,
  add: (_, n) => n + 1,
  merge: (a, b) => a + b,
  getResult: (n) => n,
  isCommutative: true,
};

/** Keeps the elements that tie for the highest score. */
function highest(score) {
  function add(element, best) {
    if (best.length === 0 || score(element) > score(best[0])) return [element];
    if (score(element) === score(best[0])) best.push(element);
    return best;
  }
  return {
    createAccumulator: () => [],
    add,
    merge: (a, b) => b.reduce((best, element) => add(element, best), a),
    getResult: (best) => best,
  };
}

const sale = ({ name, city, state }, auction) => ({ name, city, state, auction });

function q3(input) {
  const events = input();
  const sellers = events
    .filter((event) => event.type === 'person' && LOCAL_STATES.has(event.state))
    .map(({ id, name, city, state }) => ({ id, name, city, state }));
  const auctions = events
    .filter((event) => event.type === 'auction' && event.category === 10)
    .map(({ id, seller }) => ({ id, seller }));
  return sellers
    .connect(auctions)
    .keyBy('id', 'seller')
    .process({
      processElement1(seller, ctx, out) {
        const waiting = ctx.getState(WAITING);
        ctx.getState(SELLER).update(seller);
        for (const auction of waiting.get()) out.collect(sale(seller, auction));
        waiting.clear();
      },
      processElement2(auction, ctx, out) {
        const seller = ctx.getState(SELLER).value();
        if (seller) out.collect(sale(seller, auction.id));
        else ctx.getState(WAITING).add(auction.id);
      },
    });
}

// The counts of one sliding window share a timestamp, so a window of one slide brings them together.
const q5 = (input) =>
  bids(input)
    .map((bid) => bid.auction)
    .keyBy((auction) => auction)
    .window(SlidingEventTimeWindows.of('10s', '2s'))
    .aggregate(count, (auction, window, count) => ({ start: window.start, auction, count }))
    .keyBy('start')
    .window(TumblingEventTimeWindows.of('2s'))
    .aggregate(highest((row) => row.count))
    .flatMap((rows) => rows);

const q7 = (input) =>
  bids(input)
    .map(({ auction, bidder, price, dateTime }) => ({ auction, bidder, price, dateTime }))
    .windowAll(TumblingEventTimeWindows.of('10s'))
    .aggregate(highest((bid) => bid.price))
    .flatMap((rows) => rows);

const q8 = (input) =>
  timed(input)
    .filter((event) => event.type === 'person' || event.type === 'auction')
    .map((event) =>
      event.type === 'person'
        ? { id: event.id, name: event.name, sells: false }
        : { id: event.seller, name: null, sells: true },
    )
    .keyBy('id')
    .window(TumblingEventTimeWindows.of('10s'))
    .reduce(
      (a, b) => ({ id: a.id, name: a.name ?? b.name, sells: a.sells || b.sells }),
      (id, window, { name, sells }) => (name !== null && sells ? [{ id, name, start: window.start }] : []),
    )
    .flatMap((rows) => rows);

const q11 = (input) =>
  bids(input)
    .map((bid) => bid.bidder)
    .keyBy((bidder) => bidder)
    .window(EventTimeSessionWindows.withGap('10s'))
    .aggregate(count, (bidder, { start, end }, count) => ({ bidder, count, start, end }));

module.exports = {
  q3: { rows: q3, key: (row) => String(row.auction) },
  q5: { rows: q5, key: (row) => String(row.auction) },
  q7: { rows: q7, key: (row) => String(row.auction) },
  q8: { rows: q8, key: (row) => String(row.id) },
  q11: { rows: q11, key: (row) => String(row.bidder) },
};
