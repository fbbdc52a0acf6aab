// Jobs without Nest: `npm run example -- NAME [ARGUMENT...]`. They run locally unless KAFKA_BROKERS is set.
import { type DataStream, json, kafkaSink, StreamExecutionEnvironment } from 'millrace';
import { countdown } from './countdown';
import { flightsWithWeather } from './flights-weather';
import { socketWordCount } from './socket-word-count';
import { wikipediaAnalysis } from './wikipedia-analysis';

const USAGE = `Usage: npm run example -- NAME [ARGUMENT...]
  word-count PORT [HOST]            counts the words that a server sends, such as "nc -lk 9999"
  wikipedia [URL]                   bytes per user in Wikimedia's live edits
  countdown                         a loop
  flights FLIGHTS_FILE WEATHER_FILE a window join
Results are printed, or written to the Kafka topic in OUTPUT_TOPIC.`;

function write<T>(results: DataStream<T>): void {
  const topic = process.env.OUTPUT_TOPIC;
  if (topic) results.sinkTo(kafkaSink({ topic, format: json() }));
  else results.print();
}

async function main([name, ...args]: string[]): Promise<void> {
  // npm runs scripts in the package's folder, and a path is meant from where it was typed.
  process.chdir(process.env.INIT_CWD ?? '.');
  const env = StreamExecutionEnvironment.getExecutionEnvironment();
  if (name === 'word-count' && args.length > 0) write(socketWordCount(env, args[1] ?? 'localhost', Number(args[0])));
  else if (name === 'wikipedia') write(wikipediaAnalysis(env, args[0]));
  else if (name === 'countdown') write(countdown(env));
  else if (name === 'flights' && args.length === 2) write(flightsWithWeather(env, args[0], args[1]));
  else throw new Error(USAGE);
  await env.execute(`${process.env.NAME_PREFIX ?? ''}${name}`);
}

main(process.argv.slice(2)).catch((error: Error) => {
  console.error(error.message);
  process.exitCode = 1;
});
