// What a user gets from `npm pack`, outside the checkout, and the commands on the README's first screen.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { useServices } from '../support/services';

const ROOT = join(__dirname, '../..');
const services = useServices();
const run = (cwd, command, args, env = {}) =>
  execFileSync(command, args, {
    cwd,
    env: { ...process.env, ...env },
    encoding: 'utf8',
    stdio: 'pipe',
    timeout: 200_000,
  });

describe('the tarball', () => {
  const dir = mkdtempSync(join(tmpdir(), 'millrace-package-'));
  const install = (...packages) =>
    run(dir, 'npm', ['install', '--ignore-scripts', '--no-audit', '--prefer-offline', ...packages]);
  const runFile = (file, source, env) => (
    writeFileSync(join(dir, file), source),
    run(dir, process.execPath, [file], env)
  );

  beforeAll(() => {
    // Packed from a copy, because packing builds, and other tests are using the build.
    run(ROOT, 'cp', ['-R', 'dist', 'docs', 'README.md', dir]);
    const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
    writeFileSync(join(dir, 'package.json'), JSON.stringify({ ...manifest, scripts: {} }));
    const tarball = run(dir, 'npm', ['pack', '--silent']).trim();
    rmSync(join(dir, 'dist'), { recursive: true });
    writeFileSync(join(dir, 'package.json'), '{ "private": true }');
    install(`./${tarball}`);
  });
  afterAll(() => rmSync(dir, { recursive: true, force: true }));

  it('runs a job on Kafka with no Nest installed, and leaves nothing open', async () => {
    const topic = await services.createTopic(services.unique('numbers'), 2);
    await services.send(
      topic,
      ['1', '2', '3'].map((value) => ({ value, partition: 1 })),
    );
    const source = `
      import { json, kafkaSource, StreamExecutionEnvironment } from 'millrace';
      const env = StreamExecutionEnvironment.getExecutionEnvironment();
      const sums = env.fromSource(kafkaSource({ topic: '${topic}', format: json(), bounded: true })).keyBy(() => 0).sum();
      console.log(String(await sums.executeAndCollect('${services.unique('job')}')));
      await new Promise((resolve) => setTimeout(resolve, 100));
      console.log(String(process.getActiveResourcesInfo().filter((kind) => /TCP/.test(kind))));`;
    expect(runFile('plain.mjs', source)).toBe('1,3,6\n\n');
  });

  it.each([11, 12])(
    "compiles and runs the README's job under Nest %i",
    (major) => {
      install(`@nestjs/common@${major}`, `@nestjs/core@${major}`, 'reflect-metadata', 'rxjs', '@types/node@20');
      const [, job] = /```ts\n([^]*?)```/.exec(readFileSync(join(ROOT, 'README.md'), 'utf8'));
      const main = `
      import { NestFactory } from '@nestjs/core';
      import { InMemoryKafka } from 'millrace';
      const edit = (time: number) => ({ value: JSON.stringify({ user: 'ada', delta: 2, time: new Date(time).toISOString() }) });
      const kafka = new InMemoryKafka().createTopic('wiki-edits').createTopic('wiki-result').write('wiki-edits', [0, 1, 60_000].map(edit));
      @Module({ imports: [MillraceModule.forRoot({ kafka })], providers: [WikiEditsJob, BotRegistry] })
      class TestModule {}
      void NestFactory.createApplicationContext(TestModule, { logger: false }).then(async (app) => {
        await kafka.caughtUp('wiki-edits');
        await app.close();
        console.log(String(kafka.read('wiki-result').map(({ value }) => value)));
      });`;
      const extension = major === 12 ? 'mts' : 'cts';
      writeFileSync(join(dir, `app.${extension}`), job + main);
      const flags = [
        '--strict',
        '--experimentalDecorators',
        '--emitDecoratorMetadata',
        '--module',
        'nodenext',
        '--types',
        'node',
      ];
      run(dir, process.execPath, [join(ROOT, 'node_modules/typescript/bin/tsc'), ...flags, `app.${extension}`]);
      expect(run(dir, process.execPath, [`app.${extension.replace('t', 'j')}`])).toBe(
        '{"user":"ada","start":0,"bytes":4}\n',
      );
    },
    240_000,
  );
});

describe('the repository', () => {
  it('has a lockfile that names no registry', () => {
    expect(readFileSync(join(ROOT, 'package-lock.json'), 'utf8')).not.toContain('"resolved"');
  });

  it('has a cluster demo that ends with exact totals', () => {
    expect(run(ROOT, process.execPath, ['build/apps/demo/src/cluster.js'])).toMatch(
      /killing replica 1[^]*Every row matches/,
    );
  }, 240_000);
});
