// The event-loop delay as a host would watch it. Node reports the time between the ticks of a 10 ms timer.
const { appendFileSync } = require('node:fs');
const { join } = require('node:path');
const { monitorEventLoopDelay } = require('node:perf_hooks');

const PERIOD_MS = 500;

/** Writes every sample, because the percentiles of several periods cannot be combined. */
exports.logEventLoopDelays = (dir) => {
  const histogram = monitorEventLoopDelay();
  histogram.enable();
  setInterval(() => {
    const { count } = histogram;
    const delaysMs = Array.from({ length: count }, (_, i) => histogram.percentile((100 * (i + 1)) / count) / 1e6);
    histogram.reset();
    appendFileSync(join(dir, `${process.pid}.ndjson`), `${JSON.stringify({ atMs: Date.now(), delaysMs })}\n`);
  }, PERIOD_MS).unref();
};
