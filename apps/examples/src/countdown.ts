import type { DataStream, StreamExecutionEnvironment } from 'millrace';

/** Takes one off each of the numbers 0 to 1000, again and again, until it is no longer positive. */
export function countdown(env: StreamExecutionEnvironment): DataStream<number> {
  const loop = env.generateSequence(0, 1000).iterate();
  const lessOne = loop.map((n) => n - 1);
  loop.closeWith(lessOne.filter((n) => n > 0));
  return lessOne.filter((n) => n <= 0);
}
