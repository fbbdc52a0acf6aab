import {
  json,
  kafkaSink,
  kafkaSource,
  StreamExecutionEnvironment,
  TumblingEventTimeWindows,
  WatermarkStrategy,
} from 'millrace';
import { type JobDefinition, StreamJob } from 'millrace/nest';
import { BotRegistry } from './bot-registry';
import type { Edit } from './edit';
import { names } from './names';

/** The bytes that each user adds to Wikipedia in each five seconds. */
@StreamJob({ name: names.job })
export class WikiEditsJob implements JobDefinition {
  constructor(private readonly bots: BotRegistry) {}

  define(env: StreamExecutionEnvironment): void {
    env
      .fromSource(
        kafkaSource({ topic: names.input, format: json<Edit>() }),
        WatermarkStrategy.forBoundedOutOfOrderness<Edit>('5s').withTimestampAssigner((e) => Date.parse(e.time)),
      )
      .filter((edit) => !this.bots.has(edit.user))
      .keyBy('user')
      .window(TumblingEventTimeWindows.of('5s'))
      .aggregate(
        { createAccumulator: () => 0, add: (e, sum) => sum + e.delta, merge: (a, b) => a + b, getResult: (sum) => sum },
        (user, window, bytes) => ({ user, start: window.start, bytes }),
      )
      .uid('bytes-per-user')
      .sinkTo(kafkaSink({ topic: names.output, format: json(), key: (row) => row.user }));
  }
}
