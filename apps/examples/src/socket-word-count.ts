import { type DataStream, type StreamExecutionEnvironment } from 'millrace';

/** Counts the words that a server sends, in five-second windows of processing time. */
export function socketWordCount(
  env: StreamExecutionEnvironment,
  host: string,
  port: number,
): DataStream<[word: string, count: number]> {
  return env
    .socketTextStream(host, port)
    .flatMap((line) => line.split(/\s+/).filter(Boolean))
    .map((word): [string, number] => [word, 1])
    .keyBy(0)
    .timeWindow('5s')
    .sum(1);
}
