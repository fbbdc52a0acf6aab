// Plans and options, as shells and editors save them.
import { readFile } from 'node:fs/promises';
import { InvalidOptionError } from '@millrace/base';

export const isJsonFile = (path: string): boolean => /\.json$/i.test(path);

/** The text, without a byte-order mark. Windows PowerShell redirects output as UTF-16. */
export async function readJsonText(path: string): Promise<string> {
  const bytes = await readFile(path);
  const encoding = bytes[0] === 0xff && bytes[1] === 0xfe ? 'utf-16le' : 'utf-8';
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    throw new InvalidOptionError(`${path} is not valid ${encoding.toUpperCase()}. Save it as UTF-8.`);
  }
}
