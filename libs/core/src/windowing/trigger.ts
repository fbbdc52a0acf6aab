import type { TimeWindow } from './time-window';

export type TriggerAction = 'continue' | 'fire' | 'purge' | 'fire-and-purge';

/** Acts on the key and window that the trigger is being asked about. */
export interface TriggerContext {
  getCurrentWatermark(): number;
  registerEventTimeTimer(timeMs: number): void;
  deleteEventTimeTimer(timeMs: number): void;
}

/** Decides when a window gives a result. The window operator carries the decision out. */
export interface Trigger {
  onElement(element: unknown, timestampMs: number, window: TimeWindow, context: TriggerContext): TriggerAction;
  onEventTime(timeMs: number, window: TimeWindow, context: TriggerContext): TriggerAction;
  /** The window is over, so delete its timers. */
  clear(window: TimeWindow, context: TriggerContext): void;
}

/** Fires when the watermark reaches the window's last instant, and for each element after that. */
export const eventTimeTrigger: Trigger = {
  onElement(_element, _timestampMs, window, context) {
    if (window.maxTimestamp() <= context.getCurrentWatermark()) return 'fire';
    context.registerEventTimeTimer(window.maxTimestamp());
    return 'continue';
  },
  onEventTime: (timeMs, window) => (timeMs === window.maxTimestamp() ? 'fire' : 'continue'),
  clear: (window, context) => context.deleteEventTimeTimer(window.maxTimestamp()),
};
