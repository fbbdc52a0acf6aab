import type { Edit } from '../../wiki-edits/src/edit';

export const PARTITIONS = 4;
const HOUR_MS = 3_600_000;

/** Keyed by page, so that counting by user needs a shuffle. */
export const toRecord = (edit: Edit): { key: string; value: string } => ({
  key: edit.page,
  value: JSON.stringify(edit),
});

/** A window closes when every partition has moved past it, so each gets one much later edit. Its own window stays open. */
export function closingRecords(edits: readonly Edit[]): { partition: number; value: string }[] {
  const lastMs = edits.reduce((latest, { time }) => Math.max(latest, Date.parse(time)), -Infinity);
  const closing: Edit = { time: new Date(lastMs + HOUR_MS).toISOString(), user: '(end of input)', page: '', delta: 0 };
  return Array.from({ length: PARTITIONS }, (_, partition) => ({ partition, value: JSON.stringify(closing) }));
}
