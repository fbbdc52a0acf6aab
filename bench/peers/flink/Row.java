/** An output record. */
public interface Row {
  String key();
}
