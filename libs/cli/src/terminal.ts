// Results go to stdout, and everything else to stderr.
import { createInterface } from 'node:readline/promises';
import { type Progress, toPlain } from '@millrace/admin';
import { InvalidOptionError, MillraceError } from '@millrace/base';
import { SingleBar } from 'cli-progress';
import type { Command } from 'commander';

type Cell = string | number | undefined;

/** Keys, names and errors must not be able to move the cursor or forge a line. */
export const printable = (text: string): string =>
  text.replace(
    /[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );

export function print(command: Command, result: unknown, lines: () => readonly string[]): void {
  const text = command.optsWithGlobals().json
    ? JSON.stringify(toPlain(result), null, 2)
    : lines().map(printable).join('\n');
  process.stdout.write(`${text}\n`);
}

export const warn = (message: string): void => console.error(`warning: ${printable(message)}`);

export const formatNumber = (value: number): string =>
  value.toLocaleString('en-US', { maximumFractionDigits: value < 10 ? 1 : 0 });

export function formatTime(timeMs: number | undefined): string {
  const time = new Date(timeMs ?? NaN);
  return Number.isNaN(time.getTime()) ? String(timeMs ?? '-') : time.toISOString();
}

export function table(heads: readonly string[], rows: readonly (readonly Cell[])[]): string[] {
  const texts = [heads, ...rows].map((row) =>
    row.map((cell) => (typeof cell === 'number' ? formatNumber(cell) : printable(cell ?? '-'))),
  );
  const widths = heads.map((_, column) => texts.reduce((width, row) => Math.max(width, row[column].length), 0));
  const isNumeric = heads.map((_, column) => rows.some((row) => typeof row[column] === 'number'));
  const pad = (text: string, column: number): string => text[isNumeric[column] ? 'padStart' : 'padEnd'](widths[column]);
  return texts.map((row) => row.map(pad).join('  ').trimEnd());
}

/** A bar on a terminal, and elsewhere a line every few seconds. */
export async function withProgress<T>(work: (onProgress: Progress) => Promise<T>): Promise<T> {
  let shown: { phase: string; bar: SingleBar } | undefined;
  try {
    const result = await work((phase, done, total) => {
      if (shown?.phase !== phase) {
        shown?.bar.stop();
        const format = `${phase.padEnd(24)} [{bar}] {percentage}%`;
        shown = {
          phase,
          bar: new SingleBar({ format, barsize: 30, noTTYOutput: true, notTTYSchedule: 5000, linewrap: true }),
        };
        shown.bar.start(1, 0);
      }
      shown.bar.update(total > 0 ? Math.min(1, done / total) : 1);
    });
    shown?.bar.update(1);
    return result;
  } finally {
    shown?.bar.stop();
  }
}

/** Has the user type the job's name, unless they gave --yes. */
export async function confirm(command: Command, job: string, consequence: string): Promise<void> {
  if (command.opts().yes) return;
  console.error(consequence);
  const lines = createInterface({ input: process.stdin, output: process.stderr });
  const closed = new Promise<undefined>((resolve) => lines.once('close', () => resolve(undefined)));
  const answer = await Promise.race([lines.question("Type the job's name to go on: ").catch(() => undefined), closed]);
  lines.close();
  if (answer === undefined && !process.stdin.isTTY)
    throw new InvalidOptionError('Nobody answered, so nothing was done. In a script, add --yes.');
  if (answer?.trim() !== job) throw new MillraceError('CANCELED', `That is not "${job}", so nothing was done.`);
}
