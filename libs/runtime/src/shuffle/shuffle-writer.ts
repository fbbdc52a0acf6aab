import { range } from '@millrace/base';
import {
  type EventTime,
  type KeyedNode,
  MAX_ENTRY_BYTES,
  NO_WATERMARK,
  type Output,
  type PlannedOperator,
  subtaskOfKey,
  toKey,
} from '@millrace/core';
import type { Barrier } from '../checkpoint/barrier';
import type { SubtaskHost } from '../subtask/subtask-host';
import { FrameWriter } from './frame';

const FLUSH_BYTES = 128 * 1024;

/**
 * The sending end of a `keyBy`, in one subtask: a channel to each subtask.
 *
 * An element is preceded by the watermark that held before it, if its channel lacks that. So the receiver sees
 * between any two elements what it would see if every watermark were sent everywhere.
 */
export class ShuffleWriter implements Output {
  private readonly channels: FrameWriter[];
  private readonly selectKey: (value: unknown) => unknown;
  private bufferedBytes = 0;
  /** What every channel has been sent. */
  private flushedWatermarkMs: number;

  constructor(
    private readonly target: PlannedOperator<KeyedNode>,
    private readonly time: EventTime,
    private readonly host: SubtaskHost,
    barrier: Barrier,
  ) {
    const saved = barrier.sent[target.uid];
    this.selectKey = target.node.selectKey;
    this.flushedWatermarkMs = saved?.watermarkMs ?? NO_WATERMARK;
    this.channels = range(host.job.manifest.parallelism).map(
      (to) => new FrameWriter(target.uid, host.subtask, saved?.frames[to] ?? 0, this.flushedWatermarkMs),
    );
  }

  push(value: unknown): void {
    const { channels, time, selectKey } = this;
    const { origin } = this.host;
    try {
      const key = toKey(selectKey(value));
      const channel = channels[subtaskOfKey(key, channels.length)];
      channel.watermark(time.watermarkMs);
      const bytes = channel.element(key, value, time.timestampMs, origin);
      if (bytes > MAX_ENTRY_BYTES)
        throw new RangeError(`The element takes ${bytes} bytes, and keyBy's limit is ${MAX_ENTRY_BYTES}`);
      this.bufferedBytes += bytes;
    } catch (error) {
      throw origin.failure(this.target.label, error);
    }
    if (this.bufferedBytes >= FLUSH_BYTES) this.flush();
  }

  /** Says whether there was anything to send. */
  flush(): boolean {
    const { watermarkMs } = this.time;
    if (this.bufferedBytes === 0 && watermarkMs <= this.flushedWatermarkMs) return false;
    this.channels.forEach((channel, to) => {
      channel.watermark(watermarkMs);
      const frame = channel.take();
      if (frame) this.host.exchange.send(frame, to);
    });
    this.bufferedBytes = 0;
    this.flushedWatermarkMs = Math.max(watermarkMs, this.flushedWatermarkMs);
    return true;
  }

  save(barrier: Barrier): void {
    const frames = this.channels.map((channel) => channel.nextNumber);
    barrier.sent[this.target.uid] = { frames, watermarkMs: this.flushedWatermarkMs };
  }
}
