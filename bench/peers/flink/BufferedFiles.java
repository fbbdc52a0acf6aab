import java.io.IOException;
import java.net.URI;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import org.apache.flink.core.fs.FSDataInputStream;
import org.apache.flink.core.fs.FileSystem;
import org.apache.flink.core.fs.FileSystemFactory;
import org.apache.flink.core.fs.Path;
import org.apache.flink.core.fs.local.LocalFileSystem;

/**
 * The `file:` scheme with a read buffer. Flink's own has none, and the heap backend restores a byte at a time, so each
 * byte of a checkpoint would cost a system call. META-INF/services puts this in its place.
 */
public class BufferedFiles implements FileSystemFactory {
  @Override
  public String getScheme() {
    return "file";
  }

  @Override
  public FileSystem create(URI uri) {
    return new LocalFileSystem() {
      @Override
      public FSDataInputStream open(Path path) throws IOException {
        return new Input(FileChannel.open(pathToFile(path).toPath()));
      }
    };
  }

  static class Input extends FSDataInputStream {
    final FileChannel file;
    final ByteBuffer buffer = ByteBuffer.allocate(1 << 16).limit(0);

    Input(FileChannel file) {
      this.file = file;
    }

    @Override
    public int read() throws IOException {
      return fill() ? buffer.get() & 0xff : -1;
    }

    @Override
    public int read(byte[] target, int offset, int length) throws IOException {
      if (length == 0) return 0;
      if (!fill()) return -1;
      int count = Math.min(length, buffer.remaining());
      buffer.get(target, offset, count);
      return count;
    }

    @Override
    public void seek(long position) throws IOException {
      file.position(position);
      buffer.limit(0);
    }

    @Override
    public long getPos() throws IOException {
      return file.position() - buffer.remaining();
    }

    @Override
    public void close() throws IOException {
      file.close();
    }

    boolean fill() throws IOException {
      if (buffer.hasRemaining()) return true;
      file.read(buffer.clear());
      return buffer.flip().hasRemaining();
    }
  }
}
