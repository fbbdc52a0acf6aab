import { StreamExecutionEnvironment } from 'millrace';
import { recordingLogger } from './rows';
import { brokers, redisUrl } from './services';

/** An environment on the real Kafka and Redis, whose log stays out of the test's output. */
export const cluster = (options = {}) =>
  StreamExecutionEnvironment.createClusterEnvironment({
    kafka: { brokers },
    redis: redisUrl,
    logger: recordingLogger(),
    ...options,
  });
