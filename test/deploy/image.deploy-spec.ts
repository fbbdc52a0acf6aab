// There may be no Docker engine, so the Dockerfile's own instructions are carried out in folders, one for each stage.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join, relative } from 'node:path';
import { namesWith } from '../../apps/wiki-edits/src/names';
import { ask, eventually, freePort } from '../support/http';
import { useServices } from '../support/services';
import { render, ROOT, run } from './tools';

const services = useServices();
const dir = mkdtempSync(join(tmpdir(), 'millrace-image-'));
const read = (file) => readFileSync(join(ROOT, file), 'utf8');
afterAll(() => rmSync(dir, { recursive: true, force: true }));

/** Returns the last stage. */
function replay(dockerfile) {
  const ignored = read('.dockerignore').trim().split('\n');
  const stages = new Map();
  let stage;
  for (const [, instruction, rest] of dockerfile.replaceAll('\\\n', ' ').matchAll(/^([A-Z]+) (.*)$/gm)) {
    const words = rest.split(/\s+/);
    const steps = {
      FROM: () => stages.set(words[2], (stage = { root: join(dir, String(stages.size)), env: {} })),
      WORKDIR: () => mkdirSync((stage.cwd = join(stage.root, rest)), { recursive: true }),
      RUN: () => run('sh', ['-c', rest], { cwd: stage.cwd, env: { ...stage.env, npm_config_prefer_offline: 'true' } }),
      ENV: () => Object.assign(stage.env, Object.fromEntries(words.map((word) => word.split('=')))),
      USER: () => (stage.user = rest),
      EXPOSE: () => (stage.port = rest),
      CMD: () => (stage.command = JSON.parse(rest)),
      COPY() {
        const root = words[0].startsWith('--from=') ? stages.get(words.shift().slice('--from='.length)).root : ROOT;
        const target = join(stage.cwd, words.pop());
        const filter = (path) => root !== ROOT || !ignored.includes(relative(ROOT, path));
        for (const source of words.map((word) => join(root, word)))
          cpSync(source, statSync(source).isFile() ? join(target, basename(source)) : target, {
            recursive: true,
            verbatimSymlinks: true,
            filter,
          });
      },
    };
    steps[instruction]();
  }
  // What the last stage has not copied is gone.
  for (const each of stages.values()) if (each !== stage) rmSync(each.root, { recursive: true });
  return stage;
}

it('has a Dockerfile that hadolint accepts', () => {
  expect(run('hadolint', ['docker/Dockerfile'])).toBe('');
});

it("builds an image that runs with the manifests' settings, passes their probes, and stops at a checkpoint", async () => {
  const image = replay(read('docker/Dockerfile'));
  const objects = render('k8s/overlays/monitoring');
  const [container] = objects.find(({ kind }) => kind === 'Deployment').spec.template.spec.containers;
  const { data } = objects.find(({ metadata }) => metadata.name === container.envFrom[0].configMapRef.name);
  expect([image.user, image.port]).toEqual(['1000:1000', data.MILLRACE_HTTP_PORT]);

  const [prefix, port] = [services.unique(''), await freePort()];
  const names = namesWith(prefix);
  await Promise.all([names.input, names.output].map((topic) => services.createTopic(topic)));
  const edits = [0, 60_000].map((time) => ({
    value: JSON.stringify({ user: 'ada', delta: 2, time: new Date(time).toISOString() }),
  }));
  await services.send(names.input, edits);
  const { KAFKA_BROKERS, REDIS_URL } = process.env;
  const env = {
    ...{ ...image.env, ...data, KAFKA_BROKERS, REDIS_URL, NAME_PREFIX: prefix },
    ...{ MILLRACE_HTTP_HOST: '127.0.0.1', MILLRACE_HTTP_PORT: port, MILLRACE_HTTP_TOKEN: 'token' },
    PATH: image.env.PATH.replace('/', `${image.root}/`).replace('$PATH', process.env.PATH),
  };
  const child = spawn(image.command[0], image.command.slice(1), { cwd: image.cwd, env });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
  try {
    for (const { httpGet } of [container.startupProbe, container.readinessProbe, container.livenessProbe])
      await eventually(async () => expect([(await ask(port, httpGet.path)).status, output]).toEqual([200, output]));
    const get = (path) => ask(port, path, { Authorization: 'Bearer token' });
    await eventually(async () => expect((await get(`/api/jobs/${names.job}`)).body.recordsOut).toBe(1));
    expect((await get('/dashboard.js')).status).toBe(200);
    expect(run('millrace', ['state', names.job, 'ada'], { cwd: image.cwd, env })).toMatch(
      /accumulator in the window .*: 2/,
    );

    const { text: metrics } = await get('/metrics');
    run('promtool', ['check', 'metrics'], { input: metrics });
    const served = [...metrics.matchAll(/^# TYPE (\w+)/gm)].map(([, name]) => name);
    const used = ['alerts.yaml', 'grafana-dashboard.json'].flatMap((file) =>
      read(`k8s/components/monitoring/${file}`).match(/millrace_\w+/g),
    );
    expect(used.filter((name) => !served.includes(name.replace(/_(bucket|count|sum)$/, '')))).toEqual([]);
    expect(
      served.filter((name) => !read('docs/monitoring.md').includes(`\`${name.slice('millrace_'.length)}\``)),
    ).toEqual([]);

    child.kill('SIGTERM');
    await once(child, 'close');
    expect(output).toMatch(/from RUNNING to FINISHED[^]*Stopped at a checkpoint/);
  } finally {
    child.kill('SIGKILL');
  }
}, 600_000);
