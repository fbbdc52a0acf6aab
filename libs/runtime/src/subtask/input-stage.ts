import { range } from '@millrace/base';
import {
  type ChangeWriter,
  type Cohorts,
  Domain,
  END_OF_TIME,
  EventTime,
  FIRST_LOOP_MARK,
  isExpiryTimer,
  KeyedState,
  type Moment,
  NO_WATERMARK,
  type Operator,
  type PlannedOperator,
  running,
  sendersOf,
  StatePager,
  StateScope,
  sweepExpired,
  WatermarkValve,
} from '@millrace/core';
import type { Barrier, InputSnapshot } from '../checkpoint/barrier';
import type { FrameContents } from '../shuffle/frame';
import { type Channel, Inbox } from '../shuffle/inbox';
import { cohortsOf } from '../time/cohorts';
import type { Inputs } from './activity';
import { Chain, cutState, type Restored } from './chain';
import { LoopMarks } from './loop-marks';
import type { Budget, Stage } from './stage';
import type { SubtaskHost } from './subtask-host';

/**
 * Feeds an operator from its channels. Elements, watermarks and the timers that these fire come in exactly the order
 * of the frames, and the stage can stop, and be checkpointed, between any two of them.
 */
export class InputStage implements Stage {
  readonly chain: Chain;
  readonly inbox: Inbox;
  readonly state: KeyedState;
  private readonly channels: readonly Channel[];
  private readonly pager: StatePager;
  private readonly valve: WatermarkValve;
  private counted: readonly boolean[] = [];
  /** By channel, the round of assignment in which its sender said that it is idle. */
  private readonly idleMarks: string[];
  private readonly time = new EventTime();
  /** While the input's watermark is ahead of this, timers are firing. */
  private firedMs: number;
  private readonly head: Operator;
  private readonly scope: StateScope | undefined;
  private readonly loop: LoopMarks | undefined;
  /** `wanted` gives the cache a chance to make room first. `loaded` keeps it from evicting what has not been used yet. */
  private paging: 'no' | 'wanted' | 'loading' | 'loaded' = 'no';

  constructor(
    readonly operator: PlannedOperator,
    private readonly host: SubtaskHost,
    restored: Restored,
    /** Of the subtask's partition of the shuffle topic. */
    private readonly drainedAt: () => Moment | undefined,
  ) {
    const { uid, node, inputs } = operator;
    this.channels = inputs.flatMap((edge) => {
      const [first, end] = sendersOf(edge, host.slice);
      return range(end - first).map((offset) => ({ edge, from: first + offset }));
    });
    const saved = restored.barrier.inputs[uid] ?? this.freshSnapshot();
    const chain = (this.chain = new Chain(operator, host, restored));
    this.inbox = new Inbox(uid, host.subtask, this.channels, saved);
    const inputCount = this.channels.filter(({ edge }) => !edge.input.isFeedback).length;
    let cohorts: Cohorts | undefined;
    this.valve = new WatermarkValve(
      saved.channelWatermarksMs,
      inputCount,
      saved.watermarkMs,
      () => (cohorts ??= cohortsOf(host.job.plan, this.channels)),
    );
    this.idleMarks = saved.idleMarks ?? this.channels.map(() => '');
    this.time.watermarkMs = saved.watermarkMs;
    this.firedMs = saved.firedMs;
    this.state = new KeyedState(uid, node.layout ?? 'value', saved.keyCount, host.cache);
    this.pager = new StatePager(this.state, restored.store);
    const context = chain.contextFor(operator, this.time, chain.time, this.state);
    this.head = chain.operatorIn(operator, context);
    if (node.layout) this.scope = new StateScope(this.state, context);
    if (node.isLoopHead) this.loop = new LoopMarks();
  }

  /** It has frames, or timers that a watermark has made due. */
  get hasInput(): boolean {
    return !this.inbox.isEmpty || this.time.watermarkMs > this.firedMs;
  }

  /** It has taken in something whose effects are still to come. */
  get isBusy(): boolean {
    return this.hasInput || Boolean(this.head.isWaiting) || this.chain.isUnfinished;
  }

  get isLoading(): boolean {
    return this.paging === 'loading';
  }

  get isReady(): boolean {
    if (this.isLoading) return false;
    return (
      (this.hasInput && !this.head.isFull) || Boolean(this.head.hasResult) || this.nextTimerMs < this.host.outbox.nowMs
    );
  }

  get isFinished(): boolean {
    return (
      !this.isBusy && this.chain.hasEnded && this.valve.channelsMs.every((watermarkMs) => watermarkMs === END_OF_TIME)
    );
  }

  /** Its next processing-time timer fires once the wall clock is past this. */
  get nextTimerMs(): number {
    return this.chain.hasEnded ? Infinity : this.pager.nextTimerMs(Domain.ProcessingTime);
  }

  /** Of its input. */
  get watermarkMs(): number {
    return this.time.watermarkMs;
  }

  get waitsForEventTime(): boolean {
    return this.pager.nextTimerMs(Domain.EventTime) < END_OF_TIME;
  }

  /** The least watermark among those of the channels that hold its time back. */
  leastAmong(isMeant: (channel: Channel) => boolean): number {
    const { valve } = this;
    const among = valve.channelsMs.filter(
      (_, index) => this.counted[index] && valve.holdsTime(index) && isMeant(this.channels[index]),
    );
    return Math.min(...among);
  }

  follow({ active }: Inputs): void {
    this.counted = this.channels.map(({ edge, from }) => active.get(edge.from.head)!.has(from));
    this.setChannels();
  }

  watch({ elapsedMs }: Moment): void {
    this.passIdlenessOn();
    this.chain.watch(elapsedMs, this.valve.isIdle && !this.isBusy ? this.drainedAt() : undefined);
  }

  step(budget: Budget): void {
    if (this.paging === 'loaded') this.paging = 'no';
    running.scope = this.scope;
    try {
      if (this.chain.isUnfinished) return this.chain.resume(budget);
      let hasTimers = this.nextTimerMs < this.host.outbox.nowMs;
      do {
        if (hasTimers) hasTimers = this.fireTimer(Domain.ProcessingTime, this.host.outbox.nowMs - 1);
        else if (!this.advanceOne()) break;
      } while (budget.allowsMore() && this.paging === 'no');
    } finally {
      running.scope = undefined;
    }
    if (this.valve.isIdle) this.passIdlenessOn();
  }

  /** Frees what the cache need not keep, and then evicts until `share` of the rest is left. */
  trimCache(share: number, appliedCheckpoint: number): void {
    if (this.paging === 'loading' || this.paging === 'loaded' || this.chain.isUnfinished) return;
    this.pager.dropEmptied(appliedCheckpoint);
    const dueMs = [
      this.time.watermarkMs > this.firedMs ? this.time.watermarkMs : -Infinity,
      this.host.outbox.nowMs - 1,
    ];
    if (share < 1) this.pager.shrinkTo(this.state.heapBytes * share, appliedCheckpoint, dueMs);
  }

  writeChanges(changes: ChangeWriter): void {
    this.inbox.writeChanges(changes);
    cutState(this.operator, this.state, changes);
  }

  save(barrier: Barrier): void {
    barrier.inputs[this.operator.uid] = {
      ...this.inbox.snapshot(),
      keyCount: this.state.keyCount,
      watermarkMs: this.time.watermarkMs,
      firedMs: this.firedMs,
      channelWatermarksMs: this.valve.channelsMs,
      idleMarks: this.idleMarks.some(Boolean) ? this.idleMarks : undefined,
    };
  }

  /** Does one thing, and says whether there was one. */
  private advanceOne(): boolean {
    const { head, time } = this;
    if (head.hasResult) {
      head.emitResult!();
      this.passWatermarkOn();
    } else if (time.watermarkMs > this.firedMs) {
      if (this.fireTimer(Domain.EventTime, time.watermarkMs)) return true;
      if (time.watermarkMs >= FIRST_LOOP_MARK && head.firesAtEnd && this.fireTimer(Domain.ProcessingTime, END_OF_TIME))
        return true;
      this.firedMs = time.watermarkMs;
      this.passWatermarkOn();
    } else {
      const frame = head.isFull ? undefined : this.inbox.current();
      if (frame === undefined) return false;
      this.consume(frame);
    }
    return true;
  }

  private passWatermarkOn(): void {
    const { head, firedMs } = this;
    if (this.operator.strategy && firedMs < FIRST_LOOP_MARK) return;
    this.chain.advance(head.holdBack ? head.holdBack(firedMs) : firedMs);
  }

  /** It becomes idle only once all that its inputs caused has gone out. */
  private passIdlenessOn(): void {
    const { chain, valve } = this;
    if (!this.operator.strategy) chain.setIdle(valve.isIdle && (chain.time.isIdle || !this.isBusy));
  }

  private setChannels(): void {
    const round = this.host.round();
    this.valve.setChannels(
      this.counted,
      this.idleMarks.map((mark) => mark === round),
    );
    this.readValve();
  }

  private finishFrame({ channel, idleMark }: FrameContents): void {
    this.state.chargeInput(this.inbox.finishCurrent());
    if (idleMark === undefined) return;
    this.idleMarks[channel] = idleMark;
    this.setChannels();
    this.passIdlenessOn();
  }

  /** Says whether a timer was due, or may be. */
  private fireTimer(domain: Domain, untilMs: number): boolean {
    const timer = this.pager.dueTimer(domain, untilMs);
    if (timer === undefined) return false;
    if (timer === 'page') {
      this.page(() => this.pager.loadTimers(domain));
      return true;
    }
    const { state } = this;
    const scope = this.scope!;
    this.paging = 'no';
    this.host.origin.place = undefined;
    state.current = timer.pane.cell;
    state.removeTimer(timer);
    this.time.timestampMs = this.chain.time.timestampMs = domain === Domain.EventTime ? timer.timeMs : NaN;
    scope.isInTimer = true;
    if (isExpiryTimer(timer)) sweepExpired(state, timer);
    else this.head.onTimer?.(timer);
    scope.isInTimer = false;
    return true;
  }

  /** Takes the frame's next watermark or element. */
  private consume(frame: FrameContents): void {
    const { valve, time, state } = this;
    const { index, channel } = frame;
    if (frame.watermarksMs[index] > valve.channelsMs[channel]) {
      valve.advance(channel, frame.watermarksMs[index]);
      this.readValve();
      if (time.watermarkMs > this.firedMs) return;
    }
    if (index === frame.values.length) return this.finishFrame(frame);

    const key = this.scope && frame.keys[index];
    const cell = key === undefined ? undefined : state.cell(key);
    if (key !== undefined && cell === undefined) return this.page(() => this.pager.loadKeys(frame.keys.slice(index)));
    const { origin } = this.host;
    this.paging = 'no';
    origin.place = frame.places[index];
    origin.offset = frame.offsets[index];
    time.timestampMs = this.chain.time.timestampMs = frame.timestampsMs[index];
    frame.index++;
    if (cell) state.current = cell;
    if (this.loop) this.loop.hasEmitted = true;
    if (!this.channels[channel].edge.input.isSecond) {
      this.head.push(frame.values[index]);
    } else {
      running.scope = cell && this.scope; // A broadcast element has no key.
      this.head.pushSecond!(frame.values[index]);
      running.scope = this.scope;
    }
    // A key that was given no state is known to have none, as long as the cache has every key that does.
    if (cell?.checkpoint === 0 && cell.entryCount === 0 && state.uncachedKeyCount === 0 && !this.chain.isUnfinished)
      state.evict(cell);
  }

  private readValve(): void {
    const { valve, time, loop } = this;
    if (!loop || valve.watermarkMs < FIRST_LOOP_MARK) {
      time.watermarkMs = valve.watermarkMs;
      return;
    }
    const returnedMs = valve.channelsMs.filter((_, channel) => this.channels[channel].edge.input.isFeedback);
    time.watermarkMs = loop.next(time.watermarkMs, returnedMs);
  }

  private page(load: () => Promise<void>): void {
    this.paging = this.paging === 'wanted' ? 'loading' : 'wanted';
    if (this.paging === 'wanted') return;
    this.host.spawn(
      load().then(() => {
        this.paging = 'loaded';
        this.host.wake();
      }),
    );
  }

  private freshSnapshot(): InputSnapshot {
    const floorMs = this.operator.node.firstInputFloorMs ?? NO_WATERMARK;
    return {
      keyCount: 0,
      watermarkMs: NO_WATERMARK,
      firedMs: NO_WATERMARK,
      channelWatermarksMs: this.channels.map(({ edge }) => (edge.input.isSecond ? NO_WATERMARK : floorMs)),
      received: this.channels.map(() => 0),
      heldFrames: 0,
      heldProcessed: 0,
    };
  }
}
