import { performance } from 'node:perf_hooks';
import type { Reporting } from '@millrace/runtime';

/** Each call tells of the time since the last. */
export function processVitals(): Reporting['vitals'] {
  let before = performance.eventLoopUtilization();
  return () => {
    const { utilization } = performance.eventLoopUtilization(before);
    before = performance.eventLoopUtilization();
    return { memoryBytes: process.memoryUsage.rss(), busy: Math.round(100 * utilization) / 100 || 0 };
  };
}
