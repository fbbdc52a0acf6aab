import {
  END_OF_TIME,
  EventTime,
  NO_WATERMARK,
  type OperatorContext,
  type Output,
  type PlannedOperator,
} from '@millrace/core';
import type { Barrier } from '../checkpoint/barrier';
import { ShuffleWriter } from '../shuffle/shuffle-writer';
import type { SubtaskHost } from './subtask-host';

const DISCARD: Output = { push() {} };

/** The operators that a stage's head calls, directly or through each other, down to sinks and shuffles. */
export class Chain {
  /** Event time as the head's output has it. */
  readonly time: EventTime;
  readonly output: Output;
  /** By the uid of the operator that sets it. */
  private readonly times = new Map<string, EventTime>();
  private readonly shuffles: ShuffleWriter[] = [];

  constructor(
    head: PlannedOperator,
    private readonly host: SubtaskHost,
    private readonly restored: Barrier,
  ) {
    this.time = this.newTime(head);
    this.output = this.outputOf(head, this.time);
  }

  get hasEnded(): boolean {
    return this.time.watermarkMs === END_OF_TIME;
  }

  /** The largest watermark is also how the end of input travels. */
  advance(watermarkMs: number): void {
    if (watermarkMs <= this.time.watermarkMs) return;
    this.time.watermarkMs = watermarkMs;
    if (watermarkMs !== END_OF_TIME) return;
    for (const time of this.times.values()) time.watermarkMs = END_OF_TIME;
    this.flush();
    this.host.outbox.isUrgent = true;
  }

  /** Sends what the shuffles have buffered. Says whether there was anything. */
  flush(): boolean {
    return this.shuffles.reduce((sent, shuffle) => shuffle.flush() || sent, false);
  }

  save(barrier: Barrier): void {
    for (const [uid, time] of this.times) barrier.watermarksMs[uid] = time.watermarkMs;
    for (const shuffle of this.shuffles) shuffle.save(barrier);
  }

  contextFor({ label }: PlannedOperator, time: EventTime, outputTime = time): OperatorContext {
    const { host } = this;
    return {
      subtask: host.subtask,
      parallelism: host.job.manifest.parallelism,
      time,
      outputTime,
      nowMs: () => host.outbox.nowMs,
      failure: (cause) => host.origin.failure(label, cause),
      skipped: (reason) => host.skipped(label, reason),
      topic: (name) => host.outbox.topic(name),
      afterCommit: (deliver) => ({ push: (value) => host.outbox.afterCommit(deliver, value) }),
    };
  }

  private newTime({ uid }: PlannedOperator): EventTime {
    const time = new EventTime();
    time.watermarkMs = this.restored.watermarksMs[uid] ?? NO_WATERMARK;
    this.times.set(uid, time);
    return time;
  }

  private outputOf({ chained, shuffled }: PlannedOperator, time: EventTime): Output {
    const shuffles = shuffled.map((target) => new ShuffleWriter(target, time, this.host, this.restored));
    this.shuffles.push(...shuffles);
    // Shuffles come first, because they copy the element before any function on another branch could change it.
    const outputs = [...shuffles, ...chained.map((operator) => this.create(operator, time))];
    if (outputs.length <= 1) return outputs[0] ?? DISCARD;
    return {
      push(value) {
        for (let index = 0; index < outputs.length; index++) outputs[index].push(value);
      },
    };
  }

  private create(operator: PlannedOperator['chained'][number], time: EventTime): Output {
    const { node } = operator;
    if (node.type === 'sink') return node.sink.create(this.contextFor(operator, time));
    const outputTime = node.strategy ? this.newTime(operator) : time;
    return node.create(this.contextFor(operator, time, outputTime), this.outputOf(operator, outputTime));
  }
}
