import { seeded } from '../../../../test/support/random';
import { assignSubtasks } from './assignor';

describe('the assignor', () => {
  it('never assigns what another member claims, is balanced after two rounds, and moves no more than it must', () => {
    const random = seeded(4);
    for (let count = 0; count < 2000; count++) {
      const parallelism = 1 + random.below(12);
      const members = random.list(1 + random.below(6), (index) => ({
        memberId: `m${index}`,
        claims: [],
        isEligible: index === 0 || random.chance(0.9),
      }));
      for (let subtask = 0; subtask < parallelism; subtask++)
        if (random.chance(0.8)) random.pick(members).claims.push(subtask);

      const first = assignSubtasks(members, parallelism);
      const stolen = members.flatMap((owner) =>
        owner.claims.filter((subtask) =>
          members.some((other) => other !== owner && first.get(other.memberId).includes(subtask)),
        ),
      );
      expect(stolen).toEqual([]);

      const second = assignSubtasks(
        members.map((member) => ({ ...member, claims: first.get(member.memberId) })),
        parallelism,
      );
      expect([...second.values()].flat().sort((a, b) => a - b)).toEqual(random.list(parallelism, (subtask) => subtask));
      const eligible = members.filter(({ isEligible }) => isEligible);
      const sizes = eligible.map(({ memberId }) => second.get(memberId).length);
      expect(sizes.reduce((sum, size) => sum + size)).toBe(parallelism);
      expect(Math.max(...sizes) - Math.min(...sizes)).toBeLessThanOrEqual(1);
      for (const { memberId, claims } of eligible) {
        const share = second.get(memberId);
        expect(share.filter((subtask) => claims.includes(subtask))).toHaveLength(Math.min(claims.length, share.length));
      }
    }
  });
});
