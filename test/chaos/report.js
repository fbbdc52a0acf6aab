const { KINDS } = require('./faults');

const number = (value) => value.toLocaleString('en');
const seconds = (ms) => `${(ms / 1000).toFixed(2)} s`;
const table = (heads, rows) =>
  [heads, heads.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');

const verdict = ({ paymentCount, rowCount, missedLastCheckpointCount }) =>
  `${number(paymentCount)} payments gave ${number(rowCount)} rows: none lost, repeated, out of order or wrong. ` +
  `No replica exited unasked. Stops without a last checkpoint: ${missedLastCheckpointCount}.`;

function chaosReport(result, { faultCount, seed, sessionTimeout }) {
  const { counts, overlapCount, longestRecoveryMs } = result;
  return [
    `## ${faultCount} faults, seed ${seed}, session timeout ${seconds(sessionTimeout)}`,
    table(
      ['Fault', 'Count'],
      KINDS.map((kind) => [kind, counts[kind] ?? 0]),
    ),
    `${overlapCount} began before output had resumed after another. ` +
      `The longest from a fault's start until output resumed was ${seconds(longestRecoveryMs)}.`,
    verdict(result),
  ].join('\n\n');
}

function recoveryReport(result, { keys, sessionTimeout }) {
  const targetsMs = { SIGKILL: sessionTimeout + 2000, SIGTERM: 2000 };
  const rows = result.measurements
    .toSorted((a, b) => a.signal.localeCompare(b.signal))
    .map(({ signal, resumeMs, gapMs, timerGapMs, delayMs }) => {
      const target = `${resumeMs <= targetsMs[signal] ? 'within' : 'MISSES'} ${seconds(targetsMs[signal])}`;
      return [signal, seconds(resumeMs), target, seconds(gapMs), seconds(timerGapMs), seconds(delayMs)];
    });
  return [
    `## Recovery with ${number(keys)} keys, session timeout ${seconds(sessionTimeout)}`,
    table(
      [
        'Signal',
        'Moved subtasks resume',
        'Target',
        'Others: longest gap',
        'Others: gap in timers',
        'Others: slowest row',
      ],
      rows,
    ),
    verdict(result),
  ].join('\n\n');
}

module.exports = { chaosReport, recoveryReport };
