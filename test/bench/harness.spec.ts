import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';

// The harness is made of ES modules, which jest cannot load here, so Node's own runner has its tests.
describe('the benchmark harness', () => {
  it.each(readdirSync(__dirname).filter((file) => file.endsWith('.test.mjs')))('passes %s', (file) => {
    const { status, stdout, stderr } = spawnSync(process.execPath, [file], { cwd: __dirname, encoding: 'utf8' });

    expect(status === 0 ? '' : stdout + stderr || 'no output').toBe('');
  });
});
