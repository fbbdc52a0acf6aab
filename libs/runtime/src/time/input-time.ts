import { type Cohorts, END_OF_TIME, EventTime, FIRST_LOOP_MARK, WatermarkValve } from '@millrace/core';
import type { InputSnapshot } from '../checkpoint/barrier';
import type { Channel } from '../shuffle/inbox';
import type { Inputs } from '../subtask/activity';
import type { SubtaskHost } from '../subtask/subtask-host';
import { cohortsOf } from './cohorts';
import { LoopMarks } from './loop-marks';

/** Makes an operator's event time of what its channels say: watermarks, idle marks, and the marks of a loop. */
export class InputTime {
  readonly time = new EventTime();
  /** For the head of a loop. */
  readonly loop: LoopMarks | undefined;
  private readonly valve: WatermarkValve;
  /** By channel, whether a source can reach its sender, and the round of assignment in which that said that it is idle. */
  private counted: readonly boolean[] = [];
  private readonly idleMarks: string[];

  constructor(
    private readonly channels: readonly Channel[],
    saved: InputSnapshot,
    isLoopHead: boolean,
    private readonly host: SubtaskHost,
  ) {
    const inputCount = channels.filter(({ edge }) => !edge.input.isFeedback).length;
    let cohorts: Cohorts | undefined;
    const findCohorts = (): Cohorts => (cohorts ??= cohortsOf(host.job.plan, channels));
    this.valve = new WatermarkValve(saved.channelWatermarksMs, inputCount, saved.watermarkMs, findCohorts);
    this.idleMarks = saved.idleMarks ?? channels.map(() => '');
    this.time.watermarkMs = saved.watermarkMs;
    if (isLoopHead) this.loop = new LoopMarks();
  }

  get isIdle(): boolean {
    return this.valve.isIdle;
  }

  get hasEnded(): boolean {
    return this.valve.channelsMs.every((watermarkMs) => watermarkMs === END_OF_TIME);
  }

  /** The least watermark among those of the channels that hold time back. */
  leastAmong(isMeant: (channel: Channel) => boolean): number {
    const { valve, counted, channels } = this;
    const among = valve.channelsMs.filter(
      (_, index) => counted[index] && valve.holdsTime(index) && isMeant(channels[index]),
    );
    return Math.min(...among);
  }

  follow({ active }: Inputs): void {
    this.counted = this.channels.map(({ edge, from }) => active.get(edge.from.head)!.has(from));
    this.setChannels();
  }

  /** Says whether that was news from the channel. */
  advance(channel: number, watermarkMs: number): boolean {
    if (watermarkMs <= this.valve.channelsMs[channel]) return false;
    this.valve.advance(channel, watermarkMs);
    this.readValve();
    return true;
  }

  /** The same for every channel but feedback. */
  advanceAll(watermarkMs: number): boolean {
    if (watermarkMs <= this.time.watermarkMs) return false;
    this.channels.forEach(({ edge }, channel) => edge.input.isFeedback || this.advance(channel, watermarkMs));
    return true;
  }

  markIdle(channel: number, mark: string): void {
    this.idleMarks[channel] = mark;
    this.setChannels();
  }

  snapshot(): Pick<InputSnapshot, 'watermarkMs' | 'channelWatermarksMs' | 'idleMarks'> {
    return {
      watermarkMs: this.time.watermarkMs,
      channelWatermarksMs: this.valve.channelsMs,
      idleMarks: this.idleMarks.some(Boolean) ? this.idleMarks : undefined,
    };
  }

  private setChannels(): void {
    const round = this.host.round();
    const idle = this.idleMarks.map((mark) => mark === round);
    this.valve.setChannels(this.counted, idle);
    this.readValve();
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
}
