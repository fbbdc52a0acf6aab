import type { Key } from '../codec/keys';
import { copyValue } from '../codec/values';
import { addToAccumulator, type Aggregation } from '../operators/aggregation';
import type { KeyedOperator, OperatorContext, Output } from '../operators/operator';
import { refusePromise } from '../operators/stateless';
import { ABSENT, type KeyCell, type Pane, type Timer } from '../state/entries';
import type { KeyedState } from '../state/keyed-state';
import type { WindowAssigner } from './assigners';
import type { TimeWindow } from './time-window';
import type { Trigger, TriggerAction, TriggerContext } from './trigger';

export interface WindowSpec {
  readonly assigner: WindowAssigner;
  readonly trigger: Trigger;
  readonly aggregation: Aggregation;
  readonly toRow: ((key: Key, window: TimeWindow, result: unknown) => unknown) | undefined;
}

/**
 * Flink's window operator. The assigner picks an element's windows, each has a pane in the key's state, the trigger
 * says when a pane fires, and a timer of the operator's own removes it. None of them knows the others.
 */
export class WindowOperator implements KeyedOperator, TriggerContext {
  /** The pane that the trigger is being asked about. */
  private current!: Pane;

  constructor(
    private readonly spec: WindowSpec,
    private readonly context: OperatorContext,
    private readonly state: KeyedState,
    private readonly output: Output,
  ) {}

  process(cell: KeyCell, value: unknown): void {
    const { timestampMs, watermarkMs } = this.context.time;
    const windows = this.windowsOf(value, timestampMs);
    let accepted = false;
    for (let index = 0; index < windows.length; index++) {
      const window = windows[index];
      if (cleanupTimeMs(window) <= watermarkMs) continue;
      accepted = true;
      const pane = (this.current = this.state.pane(cell, window));
      // An element may become an accumulator, so each window needs its own.
      this.add(pane, index < windows.length - 1 ? copyValue(value) : value);
      this.carryOut(this.spec.trigger.onElement(value, timestampMs, window, this), pane, false);
      this.state.addTimer(pane, cleanupTimeMs(window));
    }
    if (!accepted && timestampMs <= watermarkMs) this.context.skipped('late record');
  }

  onTimer({ pane, timeMs }: Timer): void {
    const { trigger } = this.spec;
    const isOver = timeMs === cleanupTimeMs(pane.window);
    this.current = pane;
    this.carryOut(trigger.onEventTime(timeMs, pane.window, this), pane, isOver);
    if (isOver) {
      this.state.setPaneValue(pane, ABSENT);
      trigger.clear(pane.window, this);
    }
    this.state.releasePane(pane);
  }

  getCurrentWatermark(): number {
    return this.context.time.watermarkMs;
  }

  registerEventTimeTimer(timeMs: number): void {
    this.state.addTimer(this.current, timeMs);
  }

  deleteEventTimeTimer(timeMs: number): void {
    this.state.removeTimer(this.current, timeMs);
  }

  private windowsOf(value: unknown, timestampMs: number): readonly TimeWindow[] {
    try {
      return this.spec.assigner.assignWindows(value, timestampMs);
    } catch (error) {
      throw this.context.failure(error);
    }
  }

  private add(pane: Pane, value: unknown): void {
    try {
      this.state.setPaneValue(pane, addToAccumulator(this.spec.aggregation, pane.value, value));
    } catch (error) {
      throw this.context.failure(error);
    }
  }

  private carryOut(action: TriggerAction, pane: Pane, isOver: boolean): void {
    if (action === 'continue' || pane.value === ABSENT) return;
    // A row must not share anything with an accumulator that goes on changing.
    if (action !== 'purge') this.fire(pane, action === 'fire' && !isOver ? copyValue(pane.value) : pane.value);
    if (action !== 'fire') this.state.setPaneValue(pane, ABSENT);
  }

  private fire({ cell, window }: Pane, accumulator: unknown): void {
    const { aggregation, toRow } = this.spec;
    let row: unknown;
    try {
      row = aggregation.result(accumulator);
      if (toRow) row = refusePromise(toRow(copyValue(cell.key), window, row));
    } catch (error) {
      throw this.context.failure(error);
    }
    this.context.outputTime.timestampMs = window.maxTimestamp();
    this.output.push(row);
  }
}

/** When the watermark reaches this, the window is removed, and its elements are late. */
const cleanupTimeMs = (window: TimeWindow): number => window.maxTimestamp();
