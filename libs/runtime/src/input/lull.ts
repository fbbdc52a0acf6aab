import type { JobPlan } from '@millrace/core';
import type { CheckpointPace } from '../checkpoint/pace';
import type { Job } from '../job';

const LULL_MS = { min: 5, max: 80 };
/** It ends this long before the cut, which leaves time to fetch and process what has gathered. */
const MARGIN_MS = 20;

/** Nothing but Kafka sees its results, and nothing in it takes time that could be used meanwhile. */
const waitsForCuts = ({ operators }: JobPlan): boolean =>
  operators.every(
    ({ node, loop, bufferTimeoutMs = -1 }) =>
      (!node.sink || node.sink.topics !== undefined) && !node.hasOwnState && !loop && bufferTimeoutMs < 0,
  );

/**
 * With a trickle of input, a fetch costs far more than its records. Their results show at the next commit and no
 * sooner, so early in an interval the sources can let records gather.
 */
export class Lull {
  private readonly isAllowed: boolean;
  /** One for all partitions, so that they share their next fetch. */
  private current: Promise<void> | undefined;

  constructor(
    private readonly job: Job,
    private readonly pace: CheckpointPace,
  ) {
    this.isAllowed = waitsForCuts(job.plan);
  }

  /** `undefined`: fetch again now. */
  readonly next = (): Promise<void> | undefined => {
    if (!this.isAllowed || this.current) return this.current;
    const { clock } = this.job;
    const delayMs = Math.min(LULL_MS.max, Math.floor(this.pace.intervalEndMs - MARGIN_MS - clock.elapsedMs()));
    if (delayMs < LULL_MS.min) return undefined;
    return (this.current = new Promise((resolve) =>
      clock.setTimer(delayMs, () => resolve((this.current = undefined))),
    ));
  };
}
