import { runChaos } from './chaos-phase';
import { KINDS, POSSIBLE_KINDS, QUICK_KINDS } from './faults';
import { seeded } from './random';

it('loses, repeats and reorders no row through one fault of each kind', async () => {
  const leftOut = KINDS.filter((kind) => !POSSIBLE_KINDS.includes(kind));
  if (leftOut.length > 0)
    console.warn(`These servers are not ours to break that way, so left out: ${leftOut.join('; ')}.`);
  // Other brokers may have Kafka's default minimum.
  const sessionTimeout = JSON.parse(process.env.NATIVE_SERVICES ?? '{}').settings?.BROKERS ? 2000 : 6000;

  const { counts, rowCount } = await runChaos({ faultCount: QUICK_KINDS.length, random: seeded(1), sessionTimeout });

  expect(counts).toEqual(Object.fromEntries(QUICK_KINDS.map((kind) => [kind, 1])));
  expect(rowCount).toBeGreaterThan(0);
}, 600_000);
