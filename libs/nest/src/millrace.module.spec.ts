import { Inject, Injectable, Module, Scope } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { InMemoryKafka, kafkaSink, kafkaSource, text } from 'millrace';
import { failureOf, recordingLogger } from '../../../test/support/rows';
import { JobRegistry, MillraceModule, StreamJob } from './index';

function boot(metadata) {
  @Module(metadata)
  class Root {}
  return NestFactory.createApplicationContext(Root, { logger: false, abortOnError: false });
}

const newKafka = (...values) =>
  new InMemoryKafka()
    .createTopic('in')
    .createTopic('out')
    .write(
      'in',
      values.map((value) => ({ value })),
    );
const output = (kafka) => kafka.read('out').map(({ value }) => String(value));
const pipe = (env, fn) =>
  env
    .fromSource(kafkaSource({ topic: 'in', format: text() }))
    .map(fn)
    .sinkTo(kafkaSink({ topic: 'out', format: text() }));

@Injectable()
class Greeter {
  greeting = 'not ready';
  async onApplicationBootstrap() {
    await new Promise((resolve) => setTimeout(resolve, 50));
    this.greeting = 'hello';
  }
}

@StreamJob({ name: 'greet', parallelism: 3 })
class GreetJob {
  constructor(private readonly greeter: Greeter) {}
  define(env) {
    pipe(env, (name) => `${this.greeter.greeting} ${name}`);
  }
}

@Module({ providers: [Greeter, GreetJob] })
class FeatureModule {}

describe('MillraceModule', () => {
  it("runs a feature module's job, with its own options and with providers that are ready", async () => {
    const kafka = newKafka('ada');
    const app = await boot({ imports: [MillraceModule.forRoot({ kafka, parallelism: 2 }), FeatureModule] });
    await kafka.caughtUp('greet');
    await app.close();
    expect(output(kafka)).toEqual(['hello ada']);
    expect(JSON.parse(kafka.read('greet.manifest')[0].value).parallelism).toBe(3);
  });

  it('takes its options from a factory', async () => {
    const kafka = newKafka('ada');
    @Module({ providers: [{ provide: 'KAFKA', useValue: kafka }], exports: ['KAFKA'] })
    class SettingsModule {}
    const millrace = MillraceModule.forRootAsync({
      imports: [SettingsModule],
      inject: ['KAFKA'],
      useFactory: async (given) => ({ kafka: given }),
    });
    const app = await boot({ imports: [millrace, FeatureModule] });
    await kafka.caughtUp('greet');
    await app.close();
    expect(output(kafka)).toEqual(['hello ada']);
  });

  it('checkpoints on shutdown, before any other provider is destroyed', async () => {
    const kafka = newKafka();
    let processed, outputAtDestroy;
    const seen = new Promise((resolve) => (processed = resolve));
    @StreamJob({ name: 'slow', checkpointInterval: '1m' })
    class SlowJob {
      define = (env) => pipe(env, (value) => (processed(), value));
      onModuleDestroy = () => (outputAtDestroy = output(kafka));
    }
    const app = await boot({ imports: [MillraceModule.forRoot({ kafka })], providers: [SlowJob] });
    await kafka.caughtUp('slow');
    kafka.write('in', [{ value: 'pending' }]);
    await seen;
    expect(output(kafka)).toEqual([]);
    await app.close();
    expect(outputAtDestroy).toEqual(['pending']);
    expect(await app.get(JobRegistry).get('slow').getJobStatus()).toBe('FINISHED');
  });

  it('logs a failed job and leaves the application running', async () => {
    const logger = recordingLogger();
    @StreamJob({ name: 'parse' })
    class ParseJob {
      define = (env) => pipe(env, JSON.parse);
    }
    const app = await boot({
      imports: [MillraceModule.forRoot({ kafka: newKafka('{'), logger })],
      providers: [ParseJob],
    });
    const job = app.get(JobRegistry).get('parse');
    await failureOf(job.getJobExecutionResult());
    expect(await job.getJobStatus()).toBe('FAILED');
    expect(logger.lines.at(-1)).toMatch(
      /^error Job "parse": .*map-1 failed on the record at topic "in", partition 0, offset 0/,
    );
    await app.close();
  });

  it('refuses to start with two jobs of one name, a request-scoped job or a missing topic', async () => {
    @StreamJob({ name: 'greet' })
    class Twin {
      define() {}
    }
    @StreamJob({ name: 'scoped' })
    class Scoped {
      constructor(@Inject('PER_REQUEST') readonly value) {}
      define() {}
    }
    const start = (providers, kafka = newKafka()) =>
      boot({ imports: [MillraceModule.forRoot({ kafka }), FeatureModule], providers });
    await expect(start([Twin])).rejects.toThrow(/Both \w+ and \w+ are the job "greet"/);
    await expect(
      start([Scoped, { provide: 'PER_REQUEST', useFactory: () => 1, scope: Scope.REQUEST }]),
    ).rejects.toThrow('must be a singleton');
    await expect(start([], new InMemoryKafka())).rejects.toThrow('Topic "in" does not exist');
  });
});
