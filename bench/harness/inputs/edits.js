// Made-up edits of one shape. A shorter input is a prefix of a longer one.
import { PARTITIONS } from '../kafka/client.js';
import { seededRandom } from './random.js';

export const MAX_USERS = 1_000_000;
const PAGES = 100_000;
const SEED = 20150912;
const EDITS_PER_MS = 50; // a 10 s window then holds about 50 edits for each of 10,000 users
const MAX_DISORDER_MS = 900;
const SENTINEL_USERS = 64; // enough to reach every subtask, however an engine hashes keys
const SENTINEL_LEAD_MS = 3 * 3_600_000;

const CHANNELS = ['en', 'en', 'en', 'vi', 'de', 'fr', 'ru', 'es'].map((language) => `#${language}.wikipedia`);
// Some escapes and non-ASCII text keep JSON parsers off their easiest path, as real edits do.
const COMMENTS = [
  'fixed a typo',
  '/* Early life */ added a source for the date of birth',
  'Reverted two edits that removed sourced content without giving a reason',
  '/* References */ replaced a dead link with an archived copy',
  'updated the population figure in the infobox from the latest census',
  'moved "See also" above the notes and sorted its entries',
  '/* Career */ copy edit for tone, split one long paragraph in two',
  'added to a category and removed a duplicate of its parent',
  'merged the stub on the same subject, see the talk page for the discussion',
  '/* Géographie */ précision sur la rivière, d’après la carte',
];

const DISTRIBUTIONS = {
  // Log-uniform ranks follow Zipf's law: the busiest of 10,000 users makes 7.5% of the edits.
  skewed: (seq, random, users) => Math.floor((users + 1) ** random.fraction()),
  // A stride coprime to a million never repeats, so the first edits create every key.
  spread: (seq, random, users) => ((seq < users ? seq : random.below(users)) * 618_033) % MAX_USERS,
  hot: (seq, random, users) => (random.chance(0.9) ? 0 : random.below(users)),
};

export const isSentinel = (user) => user.startsWith('~');
export const userNumber = (user) => Number(user.slice('user-'.length));

const toRecord = (partition, event) => ({ partition, key: event.page, timestamp: event.time, event });

export function* edits({ distribution, users, count, startMs, editsPerMs = EDITS_PER_MS }) {
  const random = seededRandom(SEED);
  const pickUser = DISTRIBUTIONS[distribution];
  for (let seq = 0; seq < count; seq++) {
    const page = random.below(PAGES);
    yield toRecord(page % PARTITIONS, {
      seq,
      time: startMs + Math.floor(seq / editsPerMs) + random.below(MAX_DISORDER_MS),
      user: `user-${pickUser(seq, random, users)}`,
      page: `Article_number_${page}`,
      channel: CHANNELS[page % CHANNELS.length],
      delta: random.below(2500) - 500,
      isRobot: random.chance(0.3),
      comment: random.pick(COMMENTS),
    });
  }
}

/** Each sentinel user once in each partition, so much later than the input that every real window closes. */
export function* sentinels({ count, startMs }) {
  const time = startMs + Math.floor(count / EDITS_PER_MS) + SENTINEL_LEAD_MS;
  for (let partition = 0; partition < PARTITIONS; partition++) {
    for (let n = 0; n < SENTINEL_USERS; n++) {
      const [user, page] = [`~end-${n}`, `End_${partition}`];
      yield toRecord(partition, { seq: -1, time, user, page, channel: '', delta: 0, isRobot: true, comment: '' });
    }
  }
}
