import { operatorFailure, prefixed, type RecordOrigin } from '@millrace/base';
import type { OperatorContext, PlannedOperator } from '@millrace/core';
import { rejectRecord, stopAtRecord } from './bad-records';
import type { Origin } from './origin';
import type { SubtaskHost } from './subtask-host';

type FromChain =
  | 'restoredCheckpoint'
  | 'output'
  | 'sideOutput'
  | 'time'
  | 'outputTime'
  | 'accumulators'
  | 'keyed'
  | 'values'
  | 'own'
  | 'setIdle'
  | 'flow';

/** A class, because V8 makes a slow dictionary of each object that has accessors of its own. */
class OriginAccess {
  constructor(private readonly source: Origin) {}

  get origin(): RecordOrigin {
    return this.source.value;
  }

  set origin(value: RecordOrigin) {
    this.source.value = value;
  }
}

/** The part of an operator's context that leads out of its stage. */
export function operatorServices(operator: PlannedOperator, host: SubtaskHost): Omit<OperatorContext, FromChain> {
  const { job, signal, outbox, origin } = host;
  const timers = new Set<() => void>();
  let blocks = false;
  const setBlocked = (isBlocked: boolean): void => {
    if (isBlocked === blocks || (isBlocked && signal.aborted)) return;
    blocks = isBlocked;
    outbox.blockers += isBlocked ? 1 : -1;
    if (!isBlocked) host.wake();
  };
  signal.addEventListener('abort', () => (timers.forEach((cancel) => cancel()), setBlocked(false)), { once: true });

  return Object.assign(new OriginAccess(origin), {
    job: { name: job.settings.name, id: job.manifest.id, parameters: job.plan.settings.parameters },
    uid: operator.uid,
    subtask: host.slice,
    parallelism: operator.parallelism,
    instances: operator.width,
    logger: prefixed(job.logger, `Operator ${operator.label}: `),
    signal,
    strategy: operator.strategy,
    hasPeriodicWatermarks: job.plan.settings.watermarkIntervalMs > 0,
    nowMs: () => outbox.nowMs,
    setTimer(delayMs, callback) {
      const stop = job.clock.setTimer(delayMs, () => (timers.delete(stop), callback()));
      if (signal.aborted) stop();
      else timers.add(stop);
      return () => void (timers.delete(stop), stop());
    },
    hasDeadLetters: host.deadLetters !== undefined,
    reject: (cause, element, at) => rejectRecord(host, operator, cause, element, at),
    failure: (cause, at) => stopAtRecord(host, operator, cause, at),
    fail: (error) => host.fail(operatorFailure(operator.label, error)),
    skipped: (reason) => host.skipped(operator.label, reason),
    wake: host.wake,
    setBlocked,
    requestCheckpoint: host.requestCheckpoint,
    topic: (name) => outbox.topic(name),
    afterCommit: (deliver) => ({ push: (value) => outbox.afterCommit(deliver, value) }),
  } satisfies Omit<OperatorContext, FromChain | 'origin'>);
}
