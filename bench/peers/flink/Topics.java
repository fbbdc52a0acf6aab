import com.fasterxml.jackson.core.JsonProcessingException;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.ObjectReader;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.charset.StandardCharsets;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.serialization.AbstractDeserializationSchema;
import org.apache.flink.api.common.serialization.SerializationSchema;
import org.apache.flink.connector.base.DeliveryGuarantee;
import org.apache.flink.connector.kafka.sink.KafkaRecordSerializationSchema;
import org.apache.flink.connector.kafka.sink.KafkaSink;
import org.apache.flink.connector.kafka.sink.TransactionNamingStrategy;
import org.apache.flink.connector.kafka.source.KafkaSource;
import org.apache.flink.connector.kafka.source.enumerator.initializer.OffsetsInitializer;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;

/** JSON from the input topic, and to the output topic exactly once. */
public class Topics {
  static final ObjectMapper JSON = new ObjectMapper();

  static <T> DataStream<T> read(StreamExecutionEnvironment env, Class<T> type, WatermarkStrategy<T> watermarks) {
    KafkaSource<T> source = KafkaSource.<T>builder()
        .setBootstrapServers(FlinkJob.setting("KAFKA_BROKERS"))
        .setTopics(FlinkJob.setting("INPUT_TOPIC"))
        .setGroupId(FlinkJob.setting("JOB_NAME"))
        .setStartingOffsets(OffsetsInitializer.earliest())
        .setProperty("isolation.level", "read_committed")
        .setProperty("max.poll.records", "5000")
        .setProperty("receive.buffer.bytes", "-1")
        .setProperty("enable.metrics.push", "false")
        .setValueOnlyDeserializer(new FromJson<>(type))
        .build();
    return env.fromSource(source, watermarks, "input");
  }

  static <T extends Row> void write(DataStream<T> rows) {
    rows.sinkTo(KafkaSink.<T>builder()
        .setBootstrapServers(FlinkJob.setting("KAFKA_BROKERS"))
        .setDeliveryGuarantee(DeliveryGuarantee.EXACTLY_ONCE)
        .setTransactionalIdPrefix(FlinkJob.setting("JOB_NAME"))
        .setTransactionNamingStrategy(TransactionNamingStrategy.POOLING)
        .setProperty("transaction.timeout.ms", "600000") // Flink's default is above the broker's limit
        .setProperty("batch.size", "262144")
        .setProperty("linger.ms", "50") // a checkpoint flushes, so this adds no latency
        .setProperty("enable.metrics.push", "false")
        .setRecordSerializer(KafkaRecordSerializationSchema.<T>builder()
            .setTopic(FlinkJob.setting("OUTPUT_TOPIC"))
            .setKeySerializationSchema((T row) -> row.key().getBytes(StandardCharsets.UTF_8))
            .setValueSerializationSchema(new ToJson<T>())
            .build())
        .build());
  }

  static class FromJson<T> extends AbstractDeserializationSchema<T> {
    final Class<T> type;
    transient ObjectReader reader;

    FromJson(Class<T> type) {
      super(type);
      this.type = type;
    }

    @Override
    public void open(InitializationContext context) {
      reader = JSON.readerFor(type);
    }

    @Override
    public T deserialize(byte[] value) throws IOException {
      return reader.readValue(value);
    }
  }

  static class ToJson<T> implements SerializationSchema<T> {
    @Override
    public byte[] serialize(T row) {
      try {
        return JSON.writeValueAsBytes(row);
      } catch (JsonProcessingException e) {
        throw new UncheckedIOException(e);
      }
    }
  }
}
