// Ends one replica at a time, with nothing else going wrong, and times what a read-committed consumer sees.
const { PARTITIONS } = require('./payments');
const { range, Trial } = require('./trial');
const { sleep } = require('./until');

const CALM_MS = 2000;

/** The longest time between `fromMs` and `toMs` without one of the arrivals. */
function longestGapMs(arrivals, fromMs, toMs) {
  const times = [fromMs, ...arrivals.map(({ atMs }) => atMs), toMs];
  return times.slice(1).reduce((longest, atMs, index) => Math.max(longest, atMs - times[index]), 0);
}

async function measure(trial, signal, random) {
  await trial.balanced();
  await trial.flowing();
  await sleep(CALM_MS + random.below(500));

  const victim = random.pick(trial.fleet.replicas);
  const moved = range(PARTITIONS).filter((subtask) => trial.owners[subtask] === victim.name);
  const stayed = range(PARTITIONS).filter((subtask) => !moved.includes(subtask));
  const [first, fromMs] = [trial.arrivals.length, Date.now()];
  trial.log('harness', `${signal} to ${victim.name}, which has subtasks ${moved}.`);
  victim.end(signal);
  await trial.until('the subtasks have moved', () => !trial.owners.includes(victim.name));
  await trial.flowing();
  await sleep(CALM_MS);

  const [arrivals, toMs] = [trial.arrivals.slice(first), Date.now()];
  const of = (subtask) => arrivals.filter(({ partition }) => partition === subtask);
  const longestOthersGapMs = (counts) =>
    Math.max(...stayed.map((subtask) => longestGapMs(of(subtask).filter(counts), fromMs, toMs)));
  const resumedAtMs = moved.map((subtask) => of(subtask).find(({ replica }) => replica !== victim.name).atMs);
  const delaysMs = stayed.flatMap(of).flatMap(({ row, atMs }) => {
    const payment = row.kind === 'balance' && trial.payments.made[row.id];
    return payment && stayed.includes(payment.partition) ? [atMs - payment.time] : [];
  });
  await trial.addReplica();
  return {
    signal,
    /** Until the last of the moved subtasks has a row from its new owner. */
    resumeMs: Math.max(...resumedAtMs) - fromMs,
    /** In the output of any one subtask that stayed. */
    gapMs: longestOthersGapMs(() => true),
    /** The same, in the rows of event-time timers alone. */
    timerGapMs: longestOthersGapMs(({ row }) => row.kind === 'settled'),
    /** The longest from a payment to its row, where both its source and its key are in subtasks that stayed. */
    delayMs: delaysMs.reduce((a, b) => Math.max(a, b), 0),
  };
}

/** Checks the output as the chaos phase does. */
function runRecovery({ rounds, ...options }) {
  return Trial.run({ stateCacheSize: '16mb', rate: 500, isProxied: false, ...options }, async (trial) => {
    await trial.until('timers fire', () => trial.arrivals.some(({ row }) => row.kind === 'settled'));
    const measurements = [];
    for (const signal of range(rounds).flatMap(() => ['SIGKILL', 'SIGTERM']))
      measurements.push(await measure(trial, signal, options.random));
    return { measurements };
  });
}

module.exports = { runRecovery };
