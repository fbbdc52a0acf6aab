import { type Deferred, deferred, operatorFailure } from '@millrace/base';
import {
  END_OF_TIME,
  type OperatorContext,
  type PlannedOperator,
  type Reader,
  type ReaderOutput,
  type ReaderSourceSpec,
  stateAccess,
  type ValueState,
  ValueStateDescriptor,
  WatermarkTracker,
} from '@millrace/core';
import type { Barrier } from '../checkpoint/barrier';
import { Chain, type Restored } from './chain';
import { OTHER_SOURCE, type Place } from './origin';
import type { Budget, SourceStage } from './stage';
import type { SubtaskHost } from './subtask-host';

const READ_AHEAD = 1024;
/** A reader that does not wait when told to would otherwise fill the heap. */
const MAX_QUEUED = 1_000_000;
const POSITION = new ValueStateDescriptor<unknown>('position');

type Queued = { value: unknown; position: unknown; index: number; timestampMs: number } | (() => void);

/** Runs any source but Kafka. Its reader fills a short queue, and a checkpoint has the position of the last element taken. */
export class ReaderStage implements SourceStage {
  readonly chain: Chain;
  readonly isAtLimit = true;
  private readonly context: OperatorContext;
  private readonly reader: Reader | undefined;
  private readonly tracker: WatermarkTracker;
  private readonly stored: ValueState<unknown>;
  private queue: Queued[] = [];
  private taken = 0;
  private room: Deferred<void> | undefined;
  private place: Place = OTHER_SOURCE;
  /** `undefined` if it has not changed since the last checkpoint. */
  private position: unknown;
  private hasStarted = false;

  constructor(
    readonly operator: PlannedOperator,
    source: ReaderSourceSpec,
    private readonly host: SubtaskHost,
    restored: Restored,
  ) {
    const chain = (this.chain = new Chain(operator, host, restored));
    const context = (this.context = chain.contextFor(operator, chain.time, chain.time));
    this.tracker = new WatermarkTracker(operator.strategy!, context.hasPeriodicWatermarks, chain.time.watermarkMs);
    this.stored = stateAccess(() => context.own, '\0').getState(POSITION);
    if (!chain.hasEnded) this.reader = chain.add(operator, () => source.create(context));
    host.signal.addEventListener('abort', () => this.room?.resolve(), { once: true });
  }

  get isReady(): boolean {
    if (this.chain.hasEnded || this.host.stopAt) return false;
    return !this.hasStarted || this.taken < this.queue.length || this.tracker.watermarkMs > this.chain.time.watermarkMs;
  }

  get isFinished(): boolean {
    return this.chain.hasEnded;
  }

  get behindMs(): number {
    return this.chain.time.watermarkMs;
  }

  follow(): void {}

  positions(): [] {
    return [];
  }

  tick(): void {
    this.tracker.tick();
  }

  step(budget: Budget): void {
    const { chain, tracker, context } = this;
    const { origin } = this.host;
    if (!this.hasStarted) this.start();
    chain.advance(tracker.watermarkMs);
    while (this.taken < this.queue.length) {
      const next = this.queue[this.taken++];
      if (typeof next === 'function') {
        next();
      } else {
        origin.place = this.place;
        origin.offset = next.index;
        try {
          chain.time.timestampMs = tracker.observe(next.value, next.timestampMs);
        } catch (error) {
          throw context.failure(error);
        }
        context.output.push(next.value);
        if (next.position !== undefined) this.position = next.position;
      }
      chain.advance(tracker.watermarkMs);
      if (!budget.allowsMore()) break;
    }
    if (this.taken < this.queue.length && this.taken < READ_AHEAD) return;
    this.queue = this.queue.slice(this.taken);
    this.taken = 0;
    if (this.queue.length >= READ_AHEAD) return;
    this.room?.resolve();
    this.room = undefined;
  }

  writeChanges(): void {
    if (this.position !== undefined) this.stored.update(this.position);
    this.position = undefined;
  }

  save(barrier: Barrier): void {
    barrier.sources[this.operator.uid] = {};
    this.chain.time.pendingWatermarkMs = this.tracker.pendingMs;
  }

  private start(): void {
    this.hasStarted = true;
    const hasTimestamps = this.host.job.plan.settings.hasTimestamps;
    const output: ReaderOutput = {
      restoredPosition: this.stored.value(),
      emit: (value, position, index, timestampMs = NaN) =>
        this.enqueue({ value, position, index, timestampMs: hasTimestamps ? timestampMs : NaN }),
      emitWatermark: (watermarkMs) =>
        void (hasTimestamps && this.enqueue(() => this.tracker.emitWatermark(watermarkMs))),
      setOrigin: (place) => void this.enqueue(() => (this.place = place)),
      inTurn: (action) => new Promise((resolve) => void this.enqueue(() => resolve(action()))),
    };
    // A failure waits its turn, so that what was read before it is processed.
    const fail = (error: unknown): never => {
      throw operatorFailure(this.operator.label, error);
    };
    (async () => this.reader!.run(output))().then(
      () => this.enqueue(() => this.chain.advance(END_OF_TIME)),
      (error: unknown) => this.enqueue(() => fail(error)),
    );
  }

  private enqueue(item: Queued): Promise<void> | undefined {
    // A reader that is slow to notice the end must not spin.
    if (this.host.signal.aborted) return new Promise((resolve) => setImmediate(resolve));
    const length = this.queue.push(item) - this.taken;
    if (length === 1) this.host.wake();
    // A synchronous loop would never let us abort it.
    if (length >= 2 * MAX_QUEUED) throw new RangeError('The job has failed');
    // Failing aborts the signal. Throwing would end up in whatever callback the reader is in.
    if (length === MAX_QUEUED)
      this.context.fail(
        new RangeError(`It has emitted ${MAX_QUEUED} elements without waiting. Await what collect returns`),
      );
    return length < READ_AHEAD ? undefined : (this.room ??= deferred()).promise;
  }
}
