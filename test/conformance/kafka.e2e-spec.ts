import { json, kafkaSink, kafkaSource } from 'millrace';
import { cluster } from '../support/cluster';
import { recordingLogger } from '../support/rows';
import { until, useServices } from '../support/services';
import { describeWithData } from '../support/shared-data';
import { CASES, expectFlinksRows, INPUTS, rowsOf, strategyFor } from './cases';

const services = useServices();

describeWithData("Flink's rows through Kafka, at parallelism 3 on two replicas", () => {
  const topics = {};
  beforeAll(async () => {
    for (const input of INPUTS) {
      topics[input] = await services.createTopic(services.unique(input));
      await services.send(
        topics[input],
        rowsOf(input).map((row) => ({ value: JSON.stringify(row) })),
      );
    }
  });

  // A case spends much of its time waiting for its topics and its group.
  it.concurrent.each(CASES)('come out for %s', async (name, define) => {
    const [job, topic] = [services.unique('job'), await services.createTopic(services.unique('out'))];
    const loggers = [recordingLogger(), recordingLogger()];
    const bothOwnSubtasks = until('both own subtasks', () =>
      loggers.every(({ lines }) => lines.some((line) => /(Started|Took over) subtask/.test(line))),
    );

    // Every row waits in a mapAsync until the second replica has its share.
    const run = (logger) => {
      const env = cluster({ parallelism: 3, logger });
      const read = (input, bound) =>
        env.fromSource(kafkaSource({ topic: topics[input], format: json(), bounded: true }), strategyFor(bound));
      define((input, bound) =>
        read(input, bound).mapAsync((row) => bothOwnSubtasks.then(() => row), { concurrency: 1000 }),
      ).sinkTo(kafkaSink({ topic, format: json() }));
      return env.execute(job);
    };
    await Promise.all(loggers.map(run));
    const reader = cluster().fromSource(kafkaSource({ topic, format: json(), bounded: true }));
    await until('the last commit shows', async () => !(await services.hasOpenTransaction(topic)));
    expectFlinksRows(name, await reader.executeAndCollect(services.unique('reader')));
  });
});
