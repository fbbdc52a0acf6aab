import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;

/** `etl` on real Wikipedia edits. */
public class WikiEdits {
  public static class Edit {
    public long seq, delta, added, deleted;
    public String time, user, channel, namespace, page, comment;
    public String cityName, regionName, regionIsoCode, countryName, countryIsoCode;
    public Integer metroCode;
    public boolean isAnonymous, isMinor, isNew, isRobot, isUnpatrolled;
  }

  public static class EditRow extends UserRow {
    public long seq, delta;
    public String time, page, comment, cityName, countryName;

    static EditRow of(Edit edit) {
      EditRow row = new EditRow();
      row.user = edit.user;
      row.seq = edit.seq;
      row.delta = edit.delta;
      row.time = edit.time;
      row.page = edit.page;
      row.comment = edit.comment;
      row.cityName = edit.cityName;
      row.countryName = edit.countryName;
      return row;
    }
  }

  static DataStream<EditRow> etl(StreamExecutionEnvironment env) {
    return Topics.read(env, Edit.class, WatermarkStrategy.noWatermarks()).filter(edit -> !edit.isRobot).map(EditRow::of);
  }
}
