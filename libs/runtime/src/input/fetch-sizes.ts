import type { ReadKind } from '@millrace/ports';

/** For each kind, shared among the partitions that a replica reads, each of which buffers up to three fetches. */
const TOTAL_BYTES = 8 * 2 ** 20;
/** Just under a power of two, so that the answer for several partitions fits a pooled buffer well. */
const PARTITION_BYTES = { min: 60 * 1024, max: 1000 * 1024 };

const shareOf = (partitions: number): number =>
  Math.min(PARTITION_BYTES.max, Math.max(PARTITION_BYTES.min, Math.floor(TOTAL_BYTES / partitions)));

/** How much to ask of one partition at a time. */
export function fetchSizesOf(
  subtasks: readonly number[],
  partitionCounts: readonly (readonly [topic: string, count: number])[],
  parallelism: number,
): Record<ReadKind, number> {
  let sourcePartitions = 0;
  for (const [, count] of partitionCounts)
    for (const subtask of subtasks)
      sourcePartitions += Math.max(0, Math.ceil((count - (subtask % parallelism)) / parallelism));
  return { source: shareOf(sourcePartitions), shuffle: shareOf(subtasks.length) };
}
