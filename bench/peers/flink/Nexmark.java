import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.functions.AggregateFunction;
import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.api.common.state.ListState;
import org.apache.flink.api.common.state.ListStateDescriptor;
import org.apache.flink.api.common.state.ValueState;
import org.apache.flink.api.common.state.ValueStateDescriptor;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.functions.co.KeyedCoProcessFunction;
import org.apache.flink.streaming.api.functions.windowing.WindowFunction;
import org.apache.flink.streaming.api.windowing.assigners.EventTimeSessionWindows;
import org.apache.flink.streaming.api.windowing.assigners.SlidingEventTimeWindows;
import org.apache.flink.streaming.api.windowing.assigners.TumblingEventTimeWindows;
import org.apache.flink.streaming.api.windowing.windows.TimeWindow;
import org.apache.flink.util.Collector;

/** Nexmark's queries, operator for operator as in millrace/nexmark.js. */
public class Nexmark {
  static final Duration WINDOW = Duration.ofSeconds(10), SLIDE = Duration.ofSeconds(2), GAP = Duration.ofSeconds(10);
  static final Set<String> LOCAL_STATES = Set.of("OR", "ID", "CA");

  /** A person, an auction or a bid. One flat class spares Jackson a polymorphic lookup. */
  public static class Event {
    public String type, extra, name, emailAddress, creditCard, city, state, itemName, description, channel, url;
    public long dateTime, id, initialBid, reserve, expires, seller, category, auction, bidder, price;
  }

  static DataStream<Event> timed(StreamExecutionEnvironment env) {
    return Topics.read(env, Event.class, WatermarkStrategy.forBoundedOutOfOrderness(Duration.ofSeconds(4)));
  }

  static DataStream<Event> bids(StreamExecutionEnvironment env) {
    return timed(env).filter(event -> event.type.equals("bid"));
  }

  static DataStream<Sale> q3(StreamExecutionEnvironment env) {
    DataStream<Event> events = Topics.read(env, Event.class, WatermarkStrategy.noWatermarks());
    DataStream<Seller> sellers =
        events.filter(event -> event.type.equals("person") && LOCAL_STATES.contains(event.state)).map(Seller::of);
    DataStream<Auction> auctions =
        events.filter(event -> event.type.equals("auction") && event.category == 10).map(Auction::of);
    return sellers.connect(auctions).keyBy(seller -> seller.id, auction -> auction.seller, Types.LONG).process(new JoinSales());
  }

  // The counts of one sliding window share a timestamp, so a window of one slide brings them together.
  static DataStream<BidCount> q5(StreamExecutionEnvironment env) {
    var lists = Types.LIST(TypeInformation.of(BidCount.class));
    return bids(env)
        .map(bid -> bid.auction)
        .keyBy(auction -> auction)
        .window(SlidingEventTimeWindows.of(WINDOW, SLIDE))
        .aggregate(new Count(), new ToBidCount())
        .keyBy(row -> row.start)
        .window(TumblingEventTimeWindows.of(SLIDE))
        .aggregate(new Highest<BidCount>(), lists, lists)
        .flatMap((List<BidCount> rows, Collector<BidCount> out) -> rows.forEach(out::collect))
        .returns(BidCount.class);
  }

  static DataStream<Bid> q7(StreamExecutionEnvironment env) {
    var lists = Types.LIST(TypeInformation.of(Bid.class));
    return bids(env)
        .map(Bid::of)
        .windowAll(TumblingEventTimeWindows.of(WINDOW))
        .aggregate(new Highest<Bid>(), lists, lists)
        .flatMap((List<Bid> rows, Collector<Bid> out) -> rows.forEach(out::collect))
        .returns(Bid.class);
  }

  static DataStream<NewSeller> q8(StreamExecutionEnvironment env) {
    return timed(env)
        .filter(event -> event.type.equals("person") || event.type.equals("auction"))
        .map(Activity::of)
        .keyBy(activity -> activity.id)
        .window(TumblingEventTimeWindows.of(WINDOW))
        .reduce(Activity::add, new ToNewSeller());
  }

  static DataStream<Session> q11(StreamExecutionEnvironment env) {
    return bids(env)
        .map(bid -> bid.bidder)
        .keyBy(bidder -> bidder)
        .window(EventTimeSessionWindows.withGap(GAP))
        .aggregate(new Count(), new ToSession());
  }

  static class Count implements AggregateFunction<Long, Long, Long> {
    @Override public Long createAccumulator() { return 0L; }
    @Override public Long add(Long element, Long n) { return n + 1; }
    @Override public Long merge(Long a, Long b) { return a + b; }
    @Override public Long getResult(Long n) { return n; }
  }

  interface Scored {
    long score();
  }

  /** Keeps the elements that tie for the highest score. */
  static class Highest<T extends Scored> implements AggregateFunction<T, List<T>, List<T>> {
    @Override public List<T> createAccumulator() { return new ArrayList<>(); }
    @Override public List<T> getResult(List<T> best) { return best; }

    @Override
    public List<T> add(T element, List<T> best) {
      if (!best.isEmpty() && element.score() > best.get(0).score()) best.clear();
      if (best.isEmpty() || element.score() == best.get(0).score()) best.add(element);
      return best;
    }

    @Override
    public List<T> merge(List<T> a, List<T> b) {
      for (T element : b) add(element, a);
      return a;
    }
  }

  public static class Seller {
    public long id;
    public String name, city, state;

    static Seller of(Event person) {
      Seller seller = new Seller();
      seller.id = person.id;
      seller.name = person.name;
      seller.city = person.city;
      seller.state = person.state;
      return seller;
    }
  }

  public static class Auction {
    public long id, seller;

    static Auction of(Event event) {
      Auction auction = new Auction();
      auction.id = event.id;
      auction.seller = event.seller;
      return auction;
    }
  }

  public static class Sale implements Row {
    public String name, city, state;
    public long auction;

    static Sale of(Seller seller, long auction) {
      Sale sale = new Sale();
      sale.name = seller.name;
      sale.city = seller.city;
      sale.state = seller.state;
      sale.auction = auction;
      return sale;
    }

    @Override public String key() { return Long.toString(auction); }
  }

  static class JoinSales extends KeyedCoProcessFunction<Long, Seller, Auction, Sale> {
    transient ValueState<Seller> known;
    transient ListState<Long> waiting;

    @Override
    public void open(OpenContext context) {
      known = getRuntimeContext().getState(new ValueStateDescriptor<>("seller", Seller.class));
      waiting = getRuntimeContext().getListState(new ListStateDescriptor<>("waiting", Types.LONG));
    }

    @Override
    public void processElement1(Seller seller, Context context, Collector<Sale> out) throws Exception {
      known.update(seller);
      for (long auction : waiting.get()) out.collect(Sale.of(seller, auction));
      waiting.clear();
    }

    @Override
    public void processElement2(Auction auction, Context context, Collector<Sale> out) throws Exception {
      Seller seller = known.value();
      if (seller != null) out.collect(Sale.of(seller, auction.id));
      else waiting.add(auction.id);
    }
  }

  public static class BidCount implements Row, Scored {
    public long start, auction, count;

    @Override public String key() { return Long.toString(auction); }
    @Override public long score() { return count; }
  }

  static class ToBidCount implements WindowFunction<Long, BidCount, Long, TimeWindow> {
    @Override
    public void apply(Long auction, TimeWindow window, Iterable<Long> count, Collector<BidCount> out) {
      BidCount row = new BidCount();
      row.start = window.getStart();
      row.auction = auction;
      row.count = count.iterator().next();
      out.collect(row);
    }
  }

  public static class Bid implements Row, Scored {
    public long auction, bidder, price, dateTime;

    static Bid of(Event event) {
      Bid bid = new Bid();
      bid.auction = event.auction;
      bid.bidder = event.bidder;
      bid.price = event.price;
      bid.dateTime = event.dateTime;
      return bid;
    }

    @Override public String key() { return Long.toString(auction); }
    @Override public long score() { return price; }
  }

  public static class Activity {
    public long id;
    public String name;
    public boolean sells;

    static Activity of(Event event) {
      Activity activity = new Activity();
      activity.sells = event.type.equals("auction");
      activity.id = activity.sells ? event.seller : event.id;
      activity.name = event.name;
      return activity;
    }

    Activity add(Activity next) {
      if (name == null) name = next.name;
      sells |= next.sells;
      return this;
    }
  }

  public static class NewSeller implements Row {
    public long id, start;
    public String name;

    @Override public String key() { return Long.toString(id); }
  }

  static class ToNewSeller implements WindowFunction<Activity, NewSeller, Long, TimeWindow> {
    @Override
    public void apply(Long id, TimeWindow window, Iterable<Activity> reduced, Collector<NewSeller> out) {
      Activity activity = reduced.iterator().next();
      if (activity.name == null || !activity.sells) return;
      NewSeller row = new NewSeller();
      row.id = id;
      row.name = activity.name;
      row.start = window.getStart();
      out.collect(row);
    }
  }

  public static class Session implements Row {
    public long bidder, count, start, end;

    @Override public String key() { return Long.toString(bidder); }
  }

  static class ToSession implements WindowFunction<Long, Session, Long, TimeWindow> {
    @Override
    public void apply(Long bidder, TimeWindow window, Iterable<Long> count, Collector<Session> out) {
      Session row = new Session();
      row.bidder = bidder;
      row.count = count.iterator().next();
      row.start = window.getStart();
      row.end = window.getEnd();
      out.collect(row);
    }
  }
}
