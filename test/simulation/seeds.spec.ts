import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { simulate } from './engine/simulate';

/** In a process of its own, where it runs several times as fast as under jest. */
function run(...args) {
  const script = join(__dirname, '../../scripts/simulate.mjs');
  const { status, stdout, stderr } = spawnSync(process.execPath, [script, ...args], { encoding: 'utf8' });
  return { status, output: stdout + stderr };
}

describe('the simulation', () => {
  it('loses and repeats nothing, and keeps every invariant, with 400 seeds', () => {
    const { status, output } = run('--seeds', '400');
    expect(output).toMatch(/^Ran 400 seeds from 0 in \d+ s: 0 failed/);
    expect(status).toBe(0);
  }, 300_000);

  it('runs a seed the same way each time', async () => {
    const first = await simulate(7);
    await simulate(8);
    expect(first.requests).toBeGreaterThan(100);
    expect(await simulate(7)).toEqual(first);
  });

  it.each([
    ['no-generation-check', 3],
    ['no-stable-offsets', 3],
    ['no-wait-at-all', 3],
    ['no-compare-and-set', 2],
    ['apply-before-commit', 2],
  ])(
    'catches the mutation %s, by invariant %i',
    (mutation, invariant) => {
      const { status, output } = run('--mutation', mutation, '--seeds', '400', '--failures', '3', '--processes', '1');
      expect(output).toMatch(new RegExp(`^Seed \\d+ fails.*\\n.*\\nInvariant ${invariant} is broken`, 'm'));
      expect(status).toBe(1);
    },
    300_000,
  );
});
