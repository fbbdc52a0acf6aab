import { range } from '@millrace/base';
import { type JobPlan, type PlannedOperator, receiversOf } from '@millrace/core';
import { partitionId } from '@millrace/ports';
import type { Manifest } from '../manifest/manifest';
import { type PartitionCounts, partitionsOfSource } from '../manifest/source-topics';

/** The inputs of a job as an assignment has them. */
export interface Inputs {
  readonly counts: PartitionCounts;
  /** For the head of each stage, the subtasks that a source can reach. The others must not hold event time back. */
  readonly active: ReadonlyMap<PlannedOperator, ReadonlySet<number>>;
}

/** Every replica works out the same, so one partition gives one result through any rebalance. */
export function inputsOf(
  { plan, manifest }: { plan: JobPlan; manifest: Pick<Manifest, 'ranges'> },
  counts: PartitionCounts,
): Inputs {
  const active = new Map<PlannedOperator, Set<number>>();
  for (const operator of plan.sources) {
    const source = operator.node.source!;
    const { start, end } = manifest.ranges.get(operator.uid) ?? {};
    const hasRecords = (id: string): boolean => !end || end[id] > (start?.[id] ?? 0);
    const partitions =
      source.type === 'kafka'
        ? partitionsOfSource(source, counts).filter((place) => hasRecords(partitionId(place)))
        : undefined;
    active.set(
      operator,
      new Set(partitions?.map(({ partition }) => partition % operator.width) ?? range(operator.width)),
    );
  }
  for (const head of plan.heads) {
    const reached = new Set<number>();
    for (const edge of head.inputs.filter(({ input }) => !input.isFeedback)) {
      for (const sender of active.get(edge.from.head)!) {
        for (let [receiver, end] = receiversOf(edge, sender); receiver < end; receiver++) reached.add(receiver);
      }
    }
    active.set(head, reached);
  }
  return { counts, active };
}
