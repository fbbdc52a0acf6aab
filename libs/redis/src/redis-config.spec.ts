import { diagnose } from './problems';
import { checkRedisConfig } from './redis-config';

const sentinels = [{ host: 'sentinel', port: 26379 }];

describe('the redis option', () => {
  it.each([
    ['redis://user:1234/secret@cache', /encodeURIComponent/],
    ['redis://user:1234#secret@cache', /encodeURIComponent/],
    ['secret@cache', /Give a URL/],
    [{ nodes: [] }, /has no nodes/],
    [{ sentinels, password: 'secret' }, /name of their master/],
    [{ sentinels, name: 'main', role: 'slave' }, /Leave the role out/],
  ])('refuses %j without showing it', (config, remedy) => {
    expect(() => checkRedisConfig(config, 'It')).toThrow(remedy);
    expect(() => checkRedisConfig(config, 'It')).not.toThrow(/secret/);
  });

  it.each(['redis://:a%2Fb@cache/1', 'rediss://cache?password=a@b', 'redis://cache/0?password=a@b'])(
    'takes %s',
    (url) => {
      expect(checkRedisConfig(url, 'It')).toBe(url);
    },
  );
});

describe("Redis's answer", () => {
  const setup = { kind: 'single', place: 'cache', usesTls: false, passwords: ['hunter2'] };
  const inSix = (text) => `ERR Error running script (call to f_00): @user_script:19: @user_script: 19: ${text}`;
  const inSeven = (text) => `${text} script: 00, on @user_script:19.`;
  const problemOf = (message) => diagnose(new Error(message), setup, 'apply');

  it.each(['OOM', 'READONLY', 'MISCONF', 'NOREPLICAS', 'CLUSTERDOWN'])('%s is waited out, in a script too', (code) => {
    for (const message of [`${code} words`, inSix(`-${code} words`), inSeven(`${code} words`)]) {
      expect(problemOf(message).isFatal).toBeUndefined();
      expect(problemOf(message).text).toContain(code);
    }
  });

  it.each([
    "ERR unknown command 'evalsha', with args beginning with: 'hunter2'",
    'ERR upstream failure for hunter2',
    "ERR upstream failure for 'state'",
    inSix('Unknown Redis command `state`'),
    inSeven("ERR ACL failure in script: User job has no permissions to access the 'state' key"),
  ])('%s is not echoed', (message) => {
    expect(problemOf(message).text).not.toMatch(/hunter2|state/);
  });
});
