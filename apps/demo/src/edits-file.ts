import { isUtf8 } from 'node:buffer';
import { readFileSync, statSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import type { Edit } from '../../wiki-edits/src/edit';

/** The demo holds the whole file in memory. */
const MAX_BYTES = 256 * 2 ** 20;
const ISO_TIME_WITH_ZONE = /^\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:?\d\d)$/;
const EXAMPLE = '{"time":"2015-09-12T00:47:00.496Z","user":"PereBot","page":"Rallicula","delta":17}';

/** Reads one JSON edit per line, gzipped or not. Any problem is an error that names the file and the line. */
export function readEdits(path: string): Edit[] {
  const edits = linesOf(path).flatMap((line, index) => {
    try {
      return line.trim() === '' ? [] : [toEdit(line.trim())];
    } catch (cause) {
      throw new Error(`${path}, line ${index + 1}: ${(cause as Error).message}. Each line must be like ${EXAMPLE}`, {
        cause,
      });
    }
  });
  if (edits.length === 0) throw new Error(`${path} has no edits. Each line must be like ${EXAMPLE}`);
  return edits;
}

function linesOf(path: string): string[] {
  const bytes = bytesOf(path);
  const utf16 =
    bytes[0] === 0xff && bytes[1] === 0xfe
      ? 'utf-16le'
      : bytes[0] === 0xfe && bytes[1] === 0xff
        ? 'utf-16be'
        : undefined;
  if (!utf16 && bytes.includes(0))
    throw new Error(`${path} is not text, or is UTF-16 with no byte-order mark. Save it as UTF-8.`);
  if (!utf16 && !isUtf8(bytes)) {
    const line = splitLines(bytes.toString('latin1')).findIndex((each) => !isUtf8(Buffer.from(each, 'latin1'))) + 1;
    throw new Error(`${path}, line ${line}: it is not valid UTF-8. Save the file as UTF-8.`);
  }
  try {
    return splitLines(new TextDecoder(utf16, { fatal: true }).decode(bytes));
  } catch (cause) {
    throw new Error(`${path} begins as UTF-16, but is not. Save it as UTF-8.`, { cause });
  }
}

const splitLines = (text: string): string[] => text.split(/\r\n|\n|\r/);

function bytesOf(path: string): Buffer {
  const tooLarge = `it holds more than the ${MAX_BYTES / 2 ** 20} MB that the demo keeps in memory`;
  try {
    if (statSync(path).size > MAX_BYTES) throw new Error(tooLarge);
    const bytes = readFileSync(path);
    return bytes[0] === 0x1f && bytes[1] === 0x8b ? gunzipSync(bytes, { maxOutputLength: MAX_BYTES }) : bytes;
  } catch (cause) {
    const { code = '', message } = cause as NodeJS.ErrnoException;
    const problems: Record<string, string> = {
      ENOENT: 'there is no such file',
      EISDIR: 'it is a folder',
      ERR_BUFFER_TOO_LARGE: tooLarge,
    };
    const problem = code.startsWith('Z_')
      ? `its gzip data is damaged or cut short (${message})`
      : (problems[code] ?? message);
    throw new Error(`Cannot read ${path}: ${problem}.`, { cause });
  }
}

function toEdit(line: string): Edit {
  let edit: Partial<Record<keyof Edit, unknown>> | null;
  try {
    edit = JSON.parse(line) as typeof edit;
  } catch {
    throw new Error('it is not valid JSON');
  }
  if (typeof edit !== 'object' || edit === null || Array.isArray(edit)) throw new Error('it is not a JSON object');
  const { time, user, page = '', delta } = edit;
  // With no zone, a time would depend on where the demo runs.
  if (typeof time !== 'string' || !ISO_TIME_WITH_ZONE.test(time) || Number.isNaN(Date.parse(time))) {
    throw new Error('"time" is missing, or is not an ISO 8601 time with a zone');
  }
  if (typeof user !== 'string') throw new Error('"user" is missing, or is not text');
  if (!Number.isSafeInteger(delta)) throw new Error('"delta" is missing, or is not a whole number');
  return { time, user, page: String(page), delta: delta as number };
}
