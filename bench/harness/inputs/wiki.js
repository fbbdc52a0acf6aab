// Real Wikipedia edits, repeated. They keep their own licence, so they live beside the repository.
import { existsSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { gunzipSync } from 'node:zlib';
import { PARTITIONS } from '../kafka/client.js';

const FILE = fileURLToPath(new URL('../../../../shared/data/wikiticker-2015-09-12-sampled.json.gz', import.meta.url));

export const missingWikiFile = () => (existsSync(FILE) ? undefined : FILE);

/** Each line as it is in the file, but for a `seq` in front, which tells its copies apart. */
export function* wikiEdits({ count, startMs }) {
  const lines = gunzipSync(readFileSync(FILE)).toString().trimEnd().split('\n');
  const parsed = lines.map((line) => JSON.parse(line));
  for (let seq = 0; seq < count; seq++) {
    const line = seq % lines.length;
    const event = { seq, ...parsed[line] };
    const text = `{"seq":${seq},${lines[line].slice(1)}`;
    yield { partition: seq % PARTITIONS, key: event.page, timestamp: startMs, event, text };
  }
}
