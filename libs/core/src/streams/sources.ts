import { InvalidOptionError, typeOf } from '@millrace/base';
import type { Source, SourceSpec } from '../connectors/connector';
import type { StreamGraph } from '../graph/stream-graph';
import { toStrategy, WatermarkStrategy } from '../watermarks/watermark-strategy';
import { DataStream } from './streams';

export function streamFromSource<T>(
  graph: StreamGraph,
  source: Source<T>,
  watermarks?: WatermarkStrategy<T>,
): DataStream<T> {
  if (source?.spec?.kind !== 'kafkaSource') {
    throw new InvalidOptionError(
      `The first argument of fromSource is ${typeOf(source)}. Give a source, such as kafkaSource({ topic, format }).`,
    );
  }
  return begin(graph, source.spec, watermarks);
}

export function streamFromCollection<T>(graph: StreamGraph, elements: Iterable<T> | AsyncIterable<T>): DataStream<T> {
  if (
    typeof elements !== 'object' ||
    elements === null ||
    !(Symbol.iterator in elements || Symbol.asyncIterator in elements)
  ) {
    throw new InvalidOptionError(
      `The argument of fromCollection is ${typeOf(elements)}. Give an array or another iterable.`,
    );
  }
  return begin(graph, { kind: 'collection', elements });
}

function begin<T>(
  graph: StreamGraph,
  source: SourceSpec,
  watermarks = WatermarkStrategy.noWatermarks<T>(),
): DataStream<T> {
  const strategy = toStrategy(watermarks, 'The second argument of fromSource');
  return new DataStream(graph, graph.add({ type: 'source', kind: source.kind, source, strategy }));
}
