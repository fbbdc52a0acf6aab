import { InvalidOptionError, typeOf } from '@millrace/base';
import { Cluster, type ClusterNode, type ClusterOptions, Redis, type RedisOptions } from 'ioredis';

/** For Redis Cluster: some of its nodes, and ioredis's options for a cluster. */
export interface RedisClusterConfig extends ClusterOptions {
  nodes: ClusterNode[];
}

/** A `redis://` or `rediss://` URL, ioredis's options for one server or for Sentinel, or a cluster. */
export type RedisConfig = string | RedisOptions | RedisClusterConfig;

const COMMAND_TIMEOUT_MS = 10_000;
// The runtime does the waiting and retrying, so a command must fail at once and never be sent again behind its back.
const FAIL_FAST = { lazyConnect: true, enableOfflineQueue: false };
const NODE_OPTIONS = { autoResendUnfulfilledCommands: false, maxRetriesPerRequest: 0 };
const NODE_DEFAULTS = {
  commandTimeout: COMMAND_TIMEOUT_MS,
  socketTimeout: 2 * COMMAND_TIMEOUT_MS,
  disconnectTimeout: 0,
};

/** The value stays out of the message, because it may hold a password. */
export function checkRedisConfig(config: unknown, what: string): RedisConfig {
  const isUrl = typeof config === 'string' && /^rediss?:\/\//.test(config) && URL.canParse(config);
  if (
    isUrl ||
    (typeof config === 'object' && config !== null && !Array.isArray(config) && !('sendCommand' in config))
  ) {
    return config as RedisConfig;
  }
  throw new InvalidOptionError(
    `${what} is ${typeOf(config)} that we cannot use. Give a URL such as "redis://localhost:6379", or ioredis options (not a client).`,
  );
}

export function createClient(config: RedisConfig): Redis | Cluster {
  if (typeof config === 'string') return new Redis(config, { ...NODE_DEFAULTS, ...NODE_OPTIONS, ...FAIL_FAST });
  if (!('nodes' in config)) return new Redis({ ...NODE_DEFAULTS, ...config, ...NODE_OPTIONS, ...FAIL_FAST });
  const { nodes, redisOptions, ...options } = config;
  return new Cluster(nodes, {
    ...options,
    ...FAIL_FAST,
    redisOptions: { ...NODE_DEFAULTS, ...redisOptions, ...NODE_OPTIONS },
  });
}

/** For messages, so with no password. */
export function describeRedis(config: RedisConfig): string {
  if (typeof config === 'string') return new URL(config).host;
  if ('nodes' in config) return 'its cluster';
  if (config.sentinels) return `Sentinel's master "${config.name}"`;
  return config.path ?? `${config.host ?? 'localhost'}:${config.port ?? 6379}`;
}
