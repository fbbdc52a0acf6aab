// Real events, and what Flink outputs for them. They keep their own licences, so they live beside the repository.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';

const SHARED = join(__dirname, '../../../shared');
const isPresent = existsSync(join(SHARED, 'data')) && existsSync(join(SHARED, 'conformance'));

/** `describe`, or without the data a notice and a skip. In CI, missing data is a failure. */
export function describeWithData(name, body) {
  if (isPresent) return describe(name, body);
  if (process.env.CI) throw new Error(`"${name}" needs data/ and conformance/ in ${SHARED}.`);
  process.stderr.write(`Skipping "${name}": it needs data/ and conformance/ in ${SHARED}.\n`);
  return describe.skip(name, body);
}

export const dataFile = (name) => join(SHARED, 'data', name);
export const WIKI_FILE = 'wikiticker-2015-09-12-sampled.json.gz';

const linesOf = (path) => gunzipSync(readFileSync(path)).toString().trimEnd().split('\n');

export const readData = (name) => linesOf(dataFile(name)).map((line) => JSON.parse(line));

/** As JSON text, in the order that they were recorded. */
export const flinkRows = (name) =>
  linesOf(join(SHARED, 'conformance/expected', `${name}.ndjson.gz`)).map((line) => JSON.stringify(JSON.parse(line)));
