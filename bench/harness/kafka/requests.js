// The requests that kafkajs lacks, or would decode too slowly, sent on its connections.
import Decoder from 'kafkajs/src/protocol/decoder.js';
import Encoder from 'kafkajs/src/protocol/encoder.js';

const FETCH_BYTES = 1 << 20;
const FETCH_WAIT_MS = 100;

function send(broker, [apiName, apiKey, apiVersion], body, read) {
  return broker.connectionPool.send({
    request: { apiName, apiKey, apiVersion, encode: async () => body },
    response: { decode: async (bytes) => ({ value: read(new Decoder(bytes)) }), parse: async ({ value }) => value },
  });
}

const readLong = (decoder) => Number(decoder.readInt64().toString());
const readList = (decoder, read) => Array.from({ length: Math.max(decoder.readInt32(), 0) }, read);
const readTopics = (decoder, read) =>
  readList(decoder, () => {
    const topic = decoder.readString();
    return readList(decoder, () => read(topic, decoder.readInt32()));
  }).flat();

function checkError(decoder, what) {
  const code = decoder.readInt16();
  if (code !== 0) throw new Error(`Kafka answered with error ${code} for ${what}`);
}

/** `batches` are `{ partition, bytes }`, one for a partition at most. */
export function produce(broker, topic, batches) {
  const body = new Encoder().writeString(null).writeInt16(-1).writeInt32(30_000);
  body.writeInt32(1).writeString(topic).writeInt32(batches.length);
  for (const { partition, bytes } of batches) body.writeInt32(partition).writeBytes(bytes);
  return send(broker, ['Produce', 0, 3], body, (decoder) =>
    readTopics(decoder, (_, partition) => {
      checkError(decoder, `a write to ${topic}-${partition}`);
      decoder.forward(16); // offset and time
    }),
  );
}

/** Fetches from each `{ partition, offset }`, up to the last stable offset. */
export function fetchStable(broker, topic, positions) {
  const body = new Encoder().writeInt32(-1).writeInt32(FETCH_WAIT_MS).writeInt32(1);
  body.writeInt32(FETCH_BYTES * positions.length).writeInt8(1);
  body.writeInt32(1).writeString(topic).writeInt32(positions.length);
  for (const { partition, offset } of positions) body.writeInt32(partition).writeInt64(offset).writeInt32(FETCH_BYTES);
  return send(broker, ['Fetch', 1, 4], body, (decoder) => {
    decoder.forward(4); // throttle time
    return readTopics(decoder, (_, partition) => {
      checkError(decoder, `a read of ${topic}-${partition}`);
      decoder.forward(16); // high watermark and last stable offset
      const aborted = readList(decoder, () => ({
        producerId: BigInt(decoder.readInt64().toString()),
        firstOffset: readLong(decoder),
      }));
      return { partition, aborted, bytes: decoder.readBytes() ?? Buffer.alloc(0) };
    });
  });
}

/** The size on disk of each partition that the broker holds. */
export function logSizes(broker) {
  return send(broker, ['DescribeLogDirs', 35, 1], new Encoder().writeInt32(-1), (decoder) => {
    decoder.forward(4); // throttle time
    return readList(decoder, () => {
      checkError(decoder, 'a log directory');
      decoder.readString();
      return readTopics(decoder, (topic, partition) => {
        const bytes = readLong(decoder);
        decoder.forward(9); // lag, and whether it is being moved
        return { topic, partition, bytes };
      });
    }).flat();
  });
}
