import { type DataStream, type StreamExecutionEnvironment, wikipediaEditsSource } from 'millrace';

/** The bytes that each user adds to Wikipedia in five seconds, live. */
export function wikipediaAnalysis(
  env: StreamExecutionEnvironment,
  url?: string,
): DataStream<{ user: string; bytes: number }> {
  return env
    .fromSource(wikipediaEditsSource({ url }))
    .keyBy('user')
    .timeWindow('5s')
    .fold({ user: '', bytes: 0 }, (total, edit) => {
      total.user = edit.user;
      total.bytes += edit.byteDiff;
      return total;
    });
}
