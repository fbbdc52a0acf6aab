import java.time.Duration;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.functions.windowing.WindowFunction;
import org.apache.flink.streaming.api.windowing.assigners.TumblingEventTimeWindows;
import org.apache.flink.streaming.api.windowing.windows.TimeWindow;
import org.apache.flink.util.Collector;

/** The workloads on made-up edits. These are cut down before keyBy, so that only the needed fields are shuffled. */
public class Edits {
  public static class Edit {
    public long seq, time, delta;
    public String user, page, channel, comment;
    public boolean isRobot;
  }

  public static class EtlRow extends UserRow {
    public long seq, time, delta;
    public String page;

    static EtlRow of(Edit edit) {
      EtlRow row = new EtlRow();
      row.user = edit.user;
      row.seq = edit.seq;
      row.time = edit.time;
      row.delta = edit.delta;
      row.page = edit.page;
      return row;
    }
  }

  public static class WindowRow extends UserRow {
    public long start, count, sum;

    static WindowRow of(Edit edit) {
      WindowRow row = new WindowRow();
      row.user = edit.user;
      row.count = 1;
      row.sum = edit.delta;
      return row;
    }

    WindowRow add(WindowRow next) {
      count += next.count;
      sum += next.sum;
      return this;
    }
  }

  public static class SumRow extends UserRow {
    public long seq, sum;

    static SumRow of(Edit edit) {
      SumRow row = new SumRow();
      row.user = edit.user;
      row.seq = edit.seq;
      row.sum = edit.delta;
      return row;
    }

    SumRow add(SumRow next) {
      seq = next.seq;
      sum += next.sum;
      return this;
    }
  }

  static DataStream<EtlRow> etl(StreamExecutionEnvironment env) {
    return Topics.read(env, Edit.class, WatermarkStrategy.noWatermarks()).filter(edit -> !edit.isRobot).map(EtlRow::of);
  }

  static DataStream<WindowRow> window(StreamExecutionEnvironment env) {
    return Topics.read(env, Edit.class, WatermarkStrategy.forBoundedOutOfOrderness(Duration.ofSeconds(1)))
        .map(WindowRow::of)
        .keyBy(row -> row.user)
        .window(TumblingEventTimeWindows.of(Duration.ofSeconds(10)))
        .reduce(WindowRow::add, new WithStart());
  }

  static DataStream<SumRow> sum(StreamExecutionEnvironment env) {
    return Topics.read(env, Edit.class, WatermarkStrategy.noWatermarks())
        .map(SumRow::of)
        .keyBy(row -> row.user)
        .reduce(SumRow::add);
  }

  static class WithStart implements WindowFunction<WindowRow, WindowRow, String, TimeWindow> {
    @Override
    public void apply(String user, TimeWindow window, Iterable<WindowRow> reduced, Collector<WindowRow> out) {
      WindowRow row = reduced.iterator().next();
      row.start = window.getStart();
      out.collect(row);
    }
  }
}
