public abstract class UserRow implements Row {
  public String user;

  @Override
  public String key() {
    return user;
  }
}
