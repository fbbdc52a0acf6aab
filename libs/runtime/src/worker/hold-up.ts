import type { JobPlan } from '@millrace/core';
import type { Outbox } from '../checkpoint/outbox';
import type { HoldUp } from '../monitor/back-pressure';
import type { CacheLimiter } from '../store/cache-limiter';
import type { Subtask } from '../subtask/subtask';
import type { Scheduler } from './scheduler';

/** What keeps a worker that is about to sleep from taking input, if anything but the lack of it does. */
export function holdUpOf(
  { operators }: JobPlan,
  subtasks: readonly Subtask[],
  worker: { outbox: Outbox; cache: CacheLimiter; scheduler: Scheduler; isPreparing: boolean },
): HoldUp | undefined {
  const { outbox, cache, scheduler } = worker;
  if (outbox.blockers > 0) return { cause: 'operator', culprits: subtasks.flatMap(({ meters }) => meters.blocked) };
  if (outbox.isFull) return { cause: 'kafka', culprits: operators.filter(({ node }) => node.sink) };
  if (cache.waitsForStore) return { cause: 'store', culprits: operators.filter(({ node }) => node.layout) };
  const stage = scheduler.fullStage;
  if (stage) return { cause: stage.isLoading ? 'store' : 'operator', culprits: [stage.operator] };
  if (!worker.isPreparing) return undefined;
  return { cause: 'operator', culprits: operators.filter(({ node }) => node.sink && !node.sink.topics) };
}
