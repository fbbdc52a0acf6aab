// npm run chaos -- [--faults 200] [--seed N] [--keys 1000000] [--recoveries 3] [--session-timeout-ms 2000] [--keep-logs]
// With --faults 0 only the recovery phase runs, and with --recoveries 0 only the faults.
const { randomInt } = require('node:crypto');
const { parseArgs } = require('node:util');
const { runChaos } = require('./chaos-phase');
const { seeded } = require('./random');
const { runRecovery } = require('./recovery-phase');
const { chaosReport, recoveryReport } = require('./report');

const DEFAULTS = { faults: 200, seed: randomInt(1e6), keys: 1e6, recoveries: 3, 'session-timeout-ms': 2000 };

function readOptions() {
  const numeric = Object.entries(DEFAULTS).map(([name, value]) => [name, { type: 'string', default: String(value) }]);
  const { values } = parseArgs({ options: { ...Object.fromEntries(numeric), 'keep-logs': { type: 'boolean' } } });
  const [faultCount, seed, keys, rounds, sessionTimeout] = Object.keys(DEFAULTS).map((name) => {
    if (!/^\d+$/.test(values[name])) throw new Error(`--${name} takes a whole number, not "${values[name]}".`);
    return Number(values[name]);
  });
  return { faultCount, seed, keys, rounds, sessionTimeout, keepsLogs: values['keep-logs'] };
}

async function main() {
  const options = readOptions();
  const { faultCount, seed, keys, rounds, sessionTimeout, keepsLogs } = options;
  const common = { random: seeded(seed), sessionTimeout, keepsLogs };
  console.error(`Seed ${seed}.`);
  if (faultCount > 0) {
    const onFault = (number, kind) => console.error(`${Math.round(process.uptime())} s, fault ${number}: ${kind}`);
    console.log(`\n${chaosReport(await runChaos({ ...common, faultCount, onFault }), options)}\n`);
  }
  if (rounds > 0) {
    console.error(`Filling ${keys} keys, and then timing ${2 * rounds} recoveries.`);
    console.log(`\n${recoveryReport(await runRecovery({ ...common, keys, rounds }), options)}\n`);
  }
}

main().catch((error) => {
  console.error(`FAILED: ${error.message}`);
  process.exitCode = 1;
});
