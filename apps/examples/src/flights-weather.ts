import {
  type DataStream,
  json,
  type StreamExecutionEnvironment,
  TumblingEventTimeWindows,
  WatermarkStrategy,
} from 'millrace';

interface Flight {
  scheduled: string;
  carrier: string;
  flight: number;
  origin: string;
  depDelayMin: number;
}

interface Weather {
  time: string;
  origin: string;
  tempF: number;
}

/** Each flight with the weather at its airport in the hour that it was due to leave. Both files are NDJSON. */
export function flightsWithWeather(
  env: StreamExecutionEnvironment,
  flightsFile: string,
  weatherFile: string,
): DataStream<{ flight: string; origin: string; delayMin: number; tempF: number }> {
  const flights = env
    .readFile(json<Flight>(), flightsFile)
    .assignTimestampsAndWatermarks(
      WatermarkStrategy.forBoundedOutOfOrderness<Flight>('24h').withTimestampAssigner((f) => Date.parse(f.scheduled)),
    );
  const weather = env
    .readFile(json<Weather>(), weatherFile)
    .assignTimestampsAndWatermarks(
      WatermarkStrategy.forMonotonousTimestamps<Weather>().withTimestampAssigner((w) => Date.parse(w.time)),
    );
  return flights
    .join(weather)
    .where('origin')
    .equalTo('origin')
    .window(TumblingEventTimeWindows.of('1h'))
    .apply(({ carrier, flight, origin, depDelayMin }, { tempF }) => ({
      flight: `${carrier}${flight}`,
      origin,
      delayMin: depDelayMin,
      tempF,
    }));
}
