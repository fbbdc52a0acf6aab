// What members tell each other, as the user data of Kafka's consumer protocol.
import { type JoinResult, type MemberAssignment, partitionId, type TopicPartition } from '@millrace/ports';
import type { Job } from '../job';
import { type PartitionCounts, partitionsOfSource } from '../manifest/source-topics';
import { decodeVersioned, encodeVersioned } from '../versioned-json';
import { assignSubtasks } from './assignor';

type Counts = readonly (readonly [topic: string, partitions: number])[];

export interface Subscription {
  readonly transactionalId: string;
  readonly revision: number;
  /** The slot sharing groups that it hosts. */
  readonly groups: readonly string[];
  readonly claims: readonly number[];
  /** Subtasks whose committed barrier it knows to be their last. */
  readonly finished: readonly number[];
  /** The source topics as it sees them. */
  readonly partitionCounts: Counts;
  /** Its patterns leave the topic of reports out, which an earlier release's do not. */
  readonly knowsReports?: boolean;
}

export interface Assignment {
  readonly subtasks: readonly number[];
  /** The same for all, so that everyone agrees on which subtasks have something to read. */
  readonly partitionCounts: Counts;
  /** Of all members. */
  readonly transactionalIds: readonly string[];
  /** The graph that gets work. */
  readonly revision: number;
  /** Names this rebalance, as a generation's number cannot once a group has expired. An older leader sends none. */
  readonly round?: string;
  /** Every member does. */
  readonly knowsReports?: boolean;
  /** Every subtask has finished. */
  readonly ended: boolean;
}

export const decodeAssignment = (userData: Buffer): Assignment =>
  decodeVersioned(userData, "The group leader's assignment");

/** The leader's part in a rebalance. */
export function leadRebalance(members: NonNullable<JoinResult['members']>, job: Job): MemberAssignment[] {
  const { parallelism, groups, subtaskCount } = job.manifest;
  const all = members.map(({ memberId, userData }) => ({
    ...decodeVersioned<Subscription>(
      userData,
      `The subscription of member "${memberId}" of group "${job.settings.name}"`,
    ),
    memberId,
  }));
  const revision = Math.max(...all.map((member) => member.revision));
  const current = all.filter((member) => member.revision === revision);
  const counts = new Map<string, number>();
  for (const [topic, count] of current.flatMap((member) => member.partitionCounts)) {
    counts.set(topic, Math.max(count, counts.get(topic) ?? 0));
  }
  const common = {
    partitionCounts: [...counts],
    transactionalIds: all.map((member) => member.transactionalId),
    revision,
    round: job.uniqueId(),
    knowsReports: all.every((member) => member.knowsReports),
    ended: new Set(current.flatMap((member) => member.finished)).size === subtaskCount,
  };

  const shares = new Map(all.map(({ memberId }) => [memberId, [] as number[]]));
  groups.forEach((group, index) => {
    const first = index * parallelism;
    const claimants = all.map(({ memberId, claims, ...member }) => ({
      memberId,
      claims: claims.map((subtask) => subtask - first).filter((slice) => slice >= 0 && slice < parallelism),
      isEligible: member.revision === revision && member.groups.includes(group),
    }));
    if (!claimants.some(({ isEligible }) => isEligible)) {
      job.logger.warn(
        `No replica hosts the slot sharing group "${group}", so its operators wait. Start one whose slotSharingGroups has it.`,
      );
    }
    for (const [memberId, slices] of assignSubtasks(claimants, parallelism))
      shares.get(memberId)!.push(...slices.map((slice) => first + slice));
  });
  return [...shares].map(([memberId, subtasks]) => ({
    memberId,
    partitions: partitionsOf(job, counts, subtasks),
    userData: encodeVersioned({ subtasks, ...common } satisfies Assignment),
  }));
}

function partitionsOf(
  { plan, manifest, topics }: Job,
  counts: PartitionCounts,
  subtasks: readonly number[],
): TopicPartition[] {
  const read = plan.sources.flatMap(({ node: { source }, group, width }) => {
    const first = manifest.groups.indexOf(group) * manifest.parallelism;
    return source?.type === 'kafka'
      ? partitionsOfSource(source, counts).filter(({ partition }) => subtasks.includes(first + (partition % width)))
      : [];
  });
  const own = [topics.changelog, topics.shuffle].flatMap((topic) =>
    subtasks.map((partition) => ({ topic, partition })),
  );
  return [...new Map([...read, ...own].map((place) => [partitionId(place), place])).values()];
}
