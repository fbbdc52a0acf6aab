import { json, kafkaSink, kafkaSource, StreamExecutionEnvironment } from 'millrace';
import { SimulatedCluster } from '../simulation/engine/simulated-cluster';
import { seeded } from '../support/random';
import { recordingLogger } from '../support/rows';
import { describeWithData } from '../support/shared-data';
import { CASES, expectFlinksRows, rowsOf, strategyFor } from './cases';

describeWithData("Flink's rows", () => {
  it('are known for 37 cases', () => expect(CASES).toHaveLength(37));

  it.each(CASES)('come out locally for %s', async (name, define) => {
    const env = StreamExecutionEnvironment.createLocalEnvironment({ logger: recordingLogger() });
    const read = (input, bound) => env.fromCollection(rowsOf(input)).assignTimestampsAndWatermarks(strategyFor(bound));
    expectFlinksRows(name, await define(read).executeAndCollect());
  });

  it.each(CASES.map((each, seed) => [...each, seed]))(
    'come out with restores at random points for %s',
    async (name, define, seed) => {
      const random = seeded(seed);
      const inputs = new Set();
      const job = (env) => {
        const read = (topic, bound) => (
          inputs.add(topic),
          env.fromSource(kafkaSource({ topic, format: json(), bounded: true }), strategyFor(bound))
        );
        define(read).sinkTo(kafkaSink({ topic: 'out', format: json(), key: () => '' }));
      };
      const cluster = new SimulatedCluster(job, {
        parallelism: 3,
        checkpointIntervalMs: 5,
        stateCacheBytes: random.pick([200_000, 2 ** 28]),
      });
      job(StreamExecutionEnvironment.createLocalEnvironment());
      cluster.kafka.createTopic('out');
      for (const topic of inputs) {
        cluster.kafka.createTopic(topic);
        cluster.write(topic, rowsOf(topic));
      }
      // Each reading of the clock takes time, so that checkpoints fall all through the input.
      const total = [...inputs].reduce((sum, topic) => sum + rowsOf(topic).length, 0);
      cluster.msPerReading = 4000 / total;

      const position = () =>
        [...inputs].reduce((sum, topic) => sum + (cluster.broker.group('job').offsets.get(`${topic}:0`) ?? 0), 0);
      cluster.start();
      for (const point of random.list(3, () => random.below(0.6 * total)).sort((a, b) => a - b)) {
        await cluster.runUntil('it has come that far', () => position() >= point, 300_000, 2);
        for (const process of cluster.living) process.kill();
        cluster.start();
        if (random.chance(0.5)) cluster.start();
        if (random.chance(0.3)) cluster.store.flush();
      }
      await cluster.runUntil('it has ended', () =>
        cluster.processes.some(({ replica }) => replica?.status === 'FINISHED' && !replica.isStopping),
      );
      expect(cluster.processes.flatMap(({ error }) => error ?? [])).toEqual([]);
      expectFlinksRows(name, cluster.read('out'));
    },
  );
});
