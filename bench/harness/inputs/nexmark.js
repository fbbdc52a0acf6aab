// Nexmark's people, auctions and bids in one stream, with the proportions, sizes and hot keys of bench/nexmark.md.
import { PARTITIONS } from '../kafka/client.js';
import { seededRandom } from './random.js';

const SEED = 20020101;
const EVENTS_PER_MS = 10;
const CYCLE = 50; // a person, then the auctions, then bids
const AUCTIONS_PER_CYCLE = 3;
const FIRST_ID = 1000;
const HOT_BLOCK = 100;
const IDS_AHEAD = 10;
const ACTIVE = { people: 1000, auctions: 100 };
const MEAN_AUCTION_MS = (ACTIVE.auctions * CYCLE) / AUCTIONS_PER_CYCLE / EVENTS_PER_MS;
const CLOSING_LEAD_MS = 3_600_000;

const STATES = ['AZ', 'CA', 'ID', 'OR', 'WA', 'WY'];
const CITIES = ['Tucson', 'Fresno', 'Boise', 'Eugene', 'Tacoma', 'Laramie', 'Salem', 'Oakland'];
const FIRST_NAMES = ['Ada', 'Bruno', 'Chiara', 'Dmitri', 'Elif', 'Farid', 'Greta', 'Hiro', 'Imani', 'Jonas'];
const LAST_NAMES = ['Abara', 'Berg', 'Costa', 'Dunn', 'Eze', 'Fujii', 'Grant', 'Haas', 'Ito'];
const HOT_CHANNELS = ['web', 'phone', 'tablet', 'partner'];

const timeOf = (n, startMs) => startMs + Math.floor(n / EVENTS_PER_MS);

export function* nexmarkEvents({ count, startMs }) {
  const { below, chance, fraction, pick } = seededRandom(SEED);
  const alphabet = Array.from({ length: 1 << 16 }, () => String.fromCharCode(97 + below(26))).join('');
  const letters = (length) => {
    const start = below(alphabet.length - length);
    return alphabet.slice(start, start + length);
  };
  const padding = (meanLength) => letters(Math.round(meanLength * (0.8 + 0.4 * fraction())));
  const price = () => Math.round(100 * 1e6 ** fraction());
  const hotId = (newest) => FIRST_ID + newest - (newest % HOT_BLOCK);
  const recentId = (newest, active) => FIRST_ID + newest + IDS_AHEAD - below(Math.min(newest + 1, active) + IDS_AHEAD);

  const person = (number, dateTime) => ({
    type: 'person',
    id: FIRST_ID + number,
    name: `${pick(FIRST_NAMES)} ${pick(LAST_NAMES)}`,
    emailAddress: `${letters(7)}@${letters(5)}.example`,
    creditCard: [0, 0, 0, 0].map(() => 1000 + below(9000)).join(' '),
    city: pick(CITIES),
    state: pick(STATES),
    dateTime,
    extra: padding(130),
  });

  function auction(number, newestPerson, dateTime) {
    const initialBid = price();
    return {
      type: 'auction',
      id: FIRST_ID + number,
      itemName: letters(3 + below(18)),
      description: letters(3 + below(98)),
      initialBid,
      reserve: initialBid + price(),
      dateTime,
      expires: dateTime + 1 + below(2 * MEAN_AUCTION_MS),
      seller: chance(0.75) ? hotId(newestPerson) : recentId(newestPerson, ACTIVE.people),
      category: 10 + below(5),
      extra: padding(390),
    };
  }

  const bid = (newestAuction, newestPerson, dateTime) => ({
    type: 'bid',
    auction: chance(0.5) ? hotId(newestAuction) : recentId(newestAuction, ACTIVE.auctions),
    bidder: chance(0.75) ? hotId(newestPerson) + 1 : recentId(newestPerson, ACTIVE.people),
    price: price(),
    channel: chance(0.5) ? pick(HOT_CHANNELS) : `channel-${below(10_000)}`,
    url: `https://auctions.example/${letters(5)}/${letters(5)}/item.htm?query=1`,
    dateTime,
    extra: padding(68),
  });

  for (let n = 0; n < count; n++) {
    const [cycle, place, timestamp] = [Math.floor(n / CYCLE), n % CYCLE, timeOf(n, startMs)];
    const newestAuction = cycle * AUCTIONS_PER_CYCLE + Math.min(place, AUCTIONS_PER_CYCLE) - 1;
    let event;
    if (place === 0) event = person(cycle, timestamp);
    else if (place <= AUCTIONS_PER_CYCLE) event = auction(newestAuction, cycle, timestamp);
    else event = bid(newestAuction, cycle, timestamp);
    yield { partition: n % PARTITIONS, timestamp, event };
  }
}

/** An event in each partition that no query selects, late enough to close every window. */
export function* nexmarkEnd({ count, startMs }) {
  const timestamp = timeOf(count, startMs) + CLOSING_LEAD_MS;
  for (let partition = 0; partition < PARTITIONS; partition++) {
    yield { partition, timestamp, event: { type: 'end', dateTime: timestamp } };
  }
}
