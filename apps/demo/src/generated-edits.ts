import type { Edit } from '../../wiki-edits/src/edit';

const SEED = 20150912;
const START_MS = Date.UTC(2025, 0, 1, 12);
const USERS = 200;
const PAGES = 5000;
const MEAN_GAP_MS = 20;
/** Within the five seconds that the job allows. */
const MAX_DISORDER_MS = 3000;

/** Made-up edits, the same each time: a little out of order, and most of them by a few busy users. */
export function generateEdits(count: number): Edit[] {
  let state = SEED;
  const random = (): number => (state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32;
  const below = (limit: number): number => Math.floor(random() * limit);
  return Array.from({ length: count }, (_, index) => ({
    time: new Date(START_MS + index * MEAN_GAP_MS + below(MAX_DISORDER_MS)).toISOString(),
    user: `user-${Math.floor(USERS ** random())}`,
    page: `Article ${below(PAGES)}`,
    delta: below(1200) - 200,
  }));
}
