import type { BytesPerUser } from '../../wiki-edits/src/edit';

const SHOWN = 10;

export const formatted = (value: number): string => value.toLocaleString('en-US');

/** A name comes from the input, so its control characters must not reach the terminal. */
const printable = (user: string): string =>
  user.replace(/\p{Cc}/gu, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`);

export const totalBytes = (rows: readonly BytesPerUser[]): number => rows.reduce((sum, { bytes }) => sum + bytes, 0);

export function printRows(rows: readonly BytesPerUser[]): void {
  const largest = rows
    .toSorted((a, b) => b.bytes - a.bytes || a.start - b.start || (a.user < b.user ? -1 : 1))
    .slice(0, SHOWN);
  console.log(`\nThe ${largest.length} largest of ${formatted(rows.length)} rows:\n`);
  console.log(`  ${'window start'.padEnd(24)}  ${'bytes'.padStart(9)}  user`);
  for (const { start, bytes, user } of largest) {
    console.log(`  ${new Date(start).toISOString()}  ${formatted(bytes).padStart(9)}  ${printable(user)}`);
  }
  console.log();
}
