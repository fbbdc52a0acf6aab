import com.fasterxml.jackson.annotation.JsonInclude;
import com.fasterxml.jackson.annotation.JsonInclude.Include;
import java.util.List;
import java.util.Map;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;

/** `etl` on nested records of changing shape. A field that is absent is null, and is left out again. */
public class Orders {
  public static class Order {
    public long seq, time;
    public String user, note;
    public boolean isRobot;
    public List<Item> items;
    public Device device;
    public Place place;
    public Map<String, String> labels;
  }

  @JsonInclude(Include.NON_NULL)
  public static class Item {
    public String sku;
    public int quantity;
    public double price;
    public List<String> options;
  }

  @JsonInclude(Include.NON_NULL)
  public static class Device {
    public String os, version;
    public Screen screen;
  }

  public static class Screen {
    public int width, height;
  }

  public static class Place {
    public double lat, lon;
  }

  @JsonInclude(Include.NON_NULL)
  public static class OrderRow extends UserRow {
    public long seq;
    public List<Item> items;
    public Device device;

    static OrderRow of(Order order) {
      OrderRow row = new OrderRow();
      row.user = order.user;
      row.seq = order.seq;
      row.items = order.items;
      row.device = order.device;
      return row;
    }
  }

  static DataStream<OrderRow> etl(StreamExecutionEnvironment env) {
    return Topics.read(env, Order.class, WatermarkStrategy.noWatermarks()).filter(order -> !order.isRobot).map(OrderRow::of);
  }
}
