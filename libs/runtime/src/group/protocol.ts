// What members tell each other, as the user data of Kafka's consumer protocol.
import { range } from '@millrace/base';
import type { JoinResult, MemberAssignment, TopicPartition } from '@millrace/ports';
import type { Job } from '../job';
import { decodeVersioned, encodeVersioned } from '../versioned-json';
import { assignSubtasks } from './assignor';

type Counts = readonly (readonly [topic: string, partitions: number])[];

export interface Subscription {
  readonly transactionalId: string;
  readonly revision: number;
  readonly claims: readonly number[];
  /** Subtasks whose committed barrier it knows to be their last. */
  readonly finished: readonly number[];
  /** The source topics as it sees them. */
  readonly partitionCounts: Counts;
}

export interface Assignment {
  readonly subtasks: readonly number[];
  /** The same for all, so that everyone agrees on which subtasks have something to read. */
  readonly partitionCounts: Counts;
  /** Of all members. */
  readonly transactionalIds: readonly string[];
  /** The graph that gets work. */
  readonly revision: number;
  /** Every subtask has finished. */
  readonly ended: boolean;
}

export const decodeAssignment = (userData: Buffer): Assignment =>
  decodeVersioned(userData, "The group leader's assignment");

/** The leader's part in a rebalance. */
export function leadRebalance(members: NonNullable<JoinResult['members']>, job: Job): MemberAssignment[] {
  const { parallelism } = job.manifest;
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
    ended: new Set(current.flatMap((member) => member.finished)).size === parallelism,
  };

  const claimants = all.map((member) => ({ ...member, isEligible: member.revision === revision }));
  const topics: Counts = [...counts, [job.topics.changelog, parallelism], [job.topics.shuffle, parallelism]];
  return [...assignSubtasks(claimants, parallelism)].map(([memberId, subtasks]) => ({
    memberId,
    partitions: partitionsOf(topics, new Set(subtasks), parallelism),
    userData: encodeVersioned({ subtasks, ...common } satisfies Assignment),
  }));
}

function partitionsOf(topics: Counts, subtasks: ReadonlySet<number>, parallelism: number): TopicPartition[] {
  return topics.flatMap(([topic, count]) =>
    range(count).flatMap((partition) => (subtasks.has(partition % parallelism) ? [{ topic, partition }] : [])),
  );
}
