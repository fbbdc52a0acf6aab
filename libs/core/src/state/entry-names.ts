// The stored names of a key's entries. docs/formats.md describes them.
import { ByteReader, ByteWriter } from '@millrace/base';
import { TimeWindow } from '../windowing/time-window';
import type { Pane, Timer } from './entries';

const PANE = 0x77; // "w"
const EVENT_TIMER = 0x65; // "e"
/** Added to a time's upper half, so that the bytes of times sort as the times do. */
const TIME_BIAS = 2 ** 30;

function writeWindow({ start, end }: TimeWindow, out: ByteWriter): void {
  out.float64(start).float64(end);
}

function writeTime(timeMs: number, out: ByteWriter): ByteWriter {
  return out
    .uint8(EVENT_TIMER)
    .int32(Math.floor(timeMs / 2 ** 32) + TIME_BIAS)
    .int32(timeMs | 0);
}

const readTime = (reader: ByteReader): number => (reader.int32() - TIME_BIAS) * 2 ** 32 + (reader.int32() >>> 0);

export function writePaneName(pane: Pane, out: ByteWriter): void {
  writeWindow(pane.window, out.uint8(PANE));
}

export function writeTimerName(timer: Timer, out: ByteWriter): void {
  writeWindow(timer.pane.window, writeTime(timer.timeMs, out));
}

/** `timeMs` is there if the name is a timer's. */
export function parseEntryName(name: Buffer): { window: TimeWindow; timeMs?: number } {
  const reader = new ByteReader(name);
  const timeMs = reader.uint8() === EVENT_TIMER ? readTime(reader) : undefined;
  return { window: new TimeWindow(reader.float64(), reader.float64()), timeMs };
}

/** Sorts before every member of the timer index at that time, and after all earlier ones. */
export const timerIndexBefore = (timeMs: number): Buffer => writeTime(timeMs, new ByteWriter()).peek();

export const timeOfTimerMember = (member: Buffer): number => readTime(new ByteReader(member, 1));
