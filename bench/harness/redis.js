// Redis as the harness needs it: its counters, and clearing up after a job.
import Redis from 'ioredis';

export function connectRedis(url) {
  const redis = new Redis(url, { lazyConnect: true });
  return {
    async counters() {
      const info = await redis.info();
      const field = (name) => Number(new RegExp(`^${name}:(\\d+)`, 'm').exec(info)[1]);
      return {
        commands: field('total_commands_processed'),
        bytesIn: field('total_net_input_bytes'),
        memoryBytes: field('used_memory'),
      };
    },

    // Keys need not be text. DEL, unlike UNLINK, leaves no work behind to disturb the next run.
    async deleteKeysContaining(text) {
      for await (const keys of redis.scanBufferStream({ match: `*${text}*`, count: 10_000 })) {
        if (keys.length > 0) await redis.del(keys);
      }
    },

    disconnect: () => redis.disconnect(),
  };
}
