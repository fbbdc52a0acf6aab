import { range } from '@millrace/base';

export interface Claimant {
  readonly memberId: string;
  /** The subtasks that it may still commit for. */
  readonly claims: readonly number[];
  readonly isEligible: boolean;
}

/**
 * Balanced, sticky and cooperative. A subtask that has to move goes to nobody while it is claimed: its owner sees that,
 * checkpoints, drops the claim and joins again, and the next round assigns it.
 */
export function assignSubtasks(members: readonly Claimant[], parallelism: number): Map<string, number[]> {
  const claimCounts = range(parallelism).map(() => 0);
  for (const { claims } of members) for (const subtask of claims) claimCounts[subtask]++;

  // Those who have the most get the larger shares, so that the fewest subtasks move.
  const eligible = members
    .filter(({ isEligible }) => isEligible)
    .sort((a, b) => b.claims.length - a.claims.length || (a.memberId < b.memberId ? -1 : 1));
  const shares = eligible.map(({ memberId, claims }, rank) => {
    const size = Math.floor(parallelism / eligible.length) + (rank < parallelism % eligible.length ? 1 : 0);
    const subtasks = claims.filter((subtask) => claimCounts[subtask] === 1).slice(0, size);
    return { memberId, subtasks, room: size - subtasks.length };
  });

  for (const subtask of range(parallelism).filter((each) => claimCounts[each] === 0 && shares.length > 0)) {
    const emptiest = shares.reduce((best, share) => (share.room > best.room ? share : best));
    emptiest.subtasks.push(subtask);
    emptiest.room--;
  }
  const result = new Map(members.map(({ memberId }) => [memberId, [] as number[]]));
  for (const { memberId, subtasks } of shares)
    result.set(
      memberId,
      subtasks.sort((a, b) => a - b),
    );
  return result;
}
