// The input. It is a pure function of its arguments, and a shorter input is a prefix of a longer one.
export const PARTITIONS = 4;
export const SPREAD_USERS = 1_000_000;
const SKEWED_USERS = 10_000;
const PAGES = 100_000;
const SEED = 20150912;
const EDITS_PER_MS = 50; // a 10 s window then holds about 50 edits per skewed user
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

const USERS = {
  // Log-uniform ranks follow Zipf's law: the busiest user makes 7.5% of the edits.
  skewed: (seq, random) => Math.floor((SKEWED_USERS + 1) ** random()),
  // A stride coprime to the user count visits each user once, so the first million edits create every key.
  spread: (seq, random, distinct) =>
    ((seq < distinct ? seq : Math.floor(random() * distinct)) * 618_033) % SPREAD_USERS,
};

export const isSentinel = (user) => user.startsWith('~');

/** Yields `{ partition, edit }`. */
export function* edits({ users, count, startMs, editsPerMs = EDITS_PER_MS, distinctUsers = SPREAD_USERS }) {
  const random = xorshift(SEED);
  const below = (limit) => Math.floor(random() * limit);
  for (let seq = 0; seq < count; seq++) {
    const page = below(PAGES);
    const edit = {
      seq,
      time: startMs + Math.floor(seq / editsPerMs) + below(MAX_DISORDER_MS),
      user: `user-${USERS[users](seq, random, distinctUsers)}`,
      page: `Article_number_${page}`,
      channel: CHANNELS[page % CHANNELS.length],
      delta: below(2500) - 500,
      isRobot: random() < 0.3,
      comment: COMMENTS[below(COMMENTS.length)],
    };
    yield { partition: page % PARTITIONS, edit };
  }
}

/** Each sentinel user once in each partition, so much later than the input that every real window closes. */
export function* sentinels({ count, startMs }) {
  const time = startMs + Math.floor(count / EDITS_PER_MS) + SENTINEL_LEAD_MS;
  for (let partition = 0; partition < PARTITIONS; partition++) {
    for (let n = 0; n < SENTINEL_USERS; n++) {
      const page = `End_${partition}`;
      const edit = { seq: -1, time, user: `~end-${n}`, page, channel: '', delta: 0, isRobot: true, comment: '' };
      yield { partition, edit };
    }
  }
}

function xorshift(state) {
  return () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) / 2 ** 32;
  };
}
