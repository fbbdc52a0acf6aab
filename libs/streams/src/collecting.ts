import { setImmediate } from 'node:timers/promises';
import { ignore, Wakeup } from '@millrace/base';
import { collectSink } from '@millrace/connectors';
import type { GraphNode, Input } from '@millrace/core';
import type { Execution, JobGraph } from './job-graph';

const MAX_UNREAD = 10_000;

const sinkNode = (inputs: readonly Input[], sink: ReturnType<typeof collectSink>): GraphNode => ({
  kind: sink.kind,
  inputs: [...inputs],
  sink,
  isImplicit: true,
  create: sink.create,
});

export async function collectAll<T>(
  graph: JobGraph,
  inputs: readonly Input[],
  jobName: string | undefined,
): Promise<T[]> {
  const elements: T[] = [];
  const execution = await graph.start(
    jobName,
    sinkNode(
      inputs,
      collectSink((element) => elements.push(element as T)),
    ),
  );
  await execution.getJobExecutionResult();
  return elements;
}

export function collectLive<T>(
  graph: JobGraph,
  inputs: readonly Input[],
  jobName: string | undefined,
): AsyncIterableIterator<T> {
  const changed = new Wakeup();
  const blockers = new Set<(isBlocked: boolean) => void>();
  let unread: T[] = [];
  let isReading = false;
  let isAbandoned = false;
  let execution: Promise<Execution> | undefined;

  // Before anyone reads, holding the job up could only keep `execute` from ever resolving.
  const applyPressure = (): void =>
    blockers.forEach((setBlocked) => setBlocked(isReading && unread.length >= MAX_UNREAD));
  function deliver(element: unknown): void {
    if (!isAbandoned && unread.push(element as T) === MAX_UNREAD) applyPressure();
    changed.wake();
  }
  graph.add(sinkNode(inputs, collectSink(deliver, blockers)));
  graph.listeners.push((started) => (execution = started));

  return (async function* () {
    isReading = true;
    await setImmediate(); // The caller may be about to execute the job.
    const isOurs = execution === undefined;
    const running = await (execution ?? graph.start(jobName));
    let hasEnded = false;
    const result = running.getJobExecutionResult();
    void result.catch(ignore).then(() => ((hasEnded = true), changed.wake()));
    try {
      while (unread.length > 0 || !hasEnded) {
        if (unread.length === 0) await changed.next();
        const batch = unread;
        unread = [];
        applyPressure();
        yield* batch;
      }
      await result;
    } finally {
      [isAbandoned, unread] = [true, []];
      applyPressure();
      if (isOurs && !hasEnded) await running.stop();
    }
  })();
}
