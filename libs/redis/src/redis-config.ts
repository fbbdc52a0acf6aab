import { InvalidOptionError, typeOf } from '@millrace/base';
import { Cluster, type ClusterNode, type ClusterOptions, Redis, type RedisOptions } from 'ioredis';

/** For Redis Cluster: some of its nodes, and ioredis's options for a cluster. */
export interface RedisClusterConfig extends ClusterOptions {
  nodes: ClusterNode[];
}

/** A `redis://` or `rediss://` URL, ioredis's options for one server or for Sentinel, or a cluster. */
export type RedisConfig = string | RedisOptions | RedisClusterConfig;

/** What messages need to know of a configuration. */
export interface Setup {
  readonly kind: 'single' | 'sentinel' | 'cluster';
  /** Has no password in it. */
  readonly place: string;
  readonly usesTls: boolean;
  readonly passwords: readonly string[];
}

const DEFAULTS = {
  commandTimeout: 10_000,
  // Without one, a Sentinel that has stalled keeps us from asking the next.
  sentinelCommandTimeout: 2000,
  maxLoadingRetryTime: 500,
  disconnectTimeout: 0,
};
// The runtime does the waiting and retrying, so a command must fail at once and never be sent again behind its back.
const FIXED = {
  lazyConnect: true,
  enableOfflineQueue: false,
  enableAutoPipelining: false,
  autoResendUnfulfilledCommands: false,
  maxRetriesPerRequest: 0,
  reconnectOnError: null,
};
const FIXED_FOR_CLUSTER = {
  lazyConnect: true,
  enableAutoPipelining: false,
  scaleReads: 'master',
  // A cluster that is down then says so, where the check would only keep connecting.
  enableReadyCheck: false,
  // We follow redirections ourselves. After ASK, ioredis leaves a rejection unhandled if the other node is down.
  maxRedirections: 0,
  // Only so that commands can wait for a node's first connection. None is sent unless the cluster is ready.
  enableOfflineQueue: true,
} as const;

/** The value stays out of the message, because it may hold a password. */
export function checkRedisConfig(config: unknown, what: string): RedisConfig {
  if (typeof config === 'string' && /^rediss?:\/\//.test(config) && URL.canParse(config)) {
    // The start of such a password would be taken for the port, and shown in messages.
    if (!/^rediss?:\/\/[^/?#@]*[/?#][^=]*@/.test(config)) return config;
    throw new InvalidOptionError(`${what} has "/", "?" or "#" in its password. Encode it with encodeURIComponent.`);
  }
  if (typeof config !== 'object' || config === null || Array.isArray(config) || 'sendCommand' in config) {
    throw new InvalidOptionError(
      `${what} is ${typeOf(config)} that we cannot use. Give a URL such as "redis://localhost:6379", or ioredis options (not a client).`,
    );
  }
  const { sentinels, name, role } = config as RedisOptions;
  if ('nodes' in config && !(Array.isArray(config.nodes) && config.nodes.length > 0))
    throw new InvalidOptionError(`${what} has no nodes. List some of the cluster's, as [{ host, port }].`);
  if (sentinels && !(sentinels.length > 0 && name))
    throw new InvalidOptionError(`${what} needs at least one of the sentinels, and the name of their master.`);
  if (sentinels && role === 'slave')
    throw new InvalidOptionError(`${what} has the role "slave", but a job writes its state. Leave the role out.`);
  return config as RedisConfig;
}

export function createClient(config: RedisConfig): Redis | Cluster {
  if (typeof config === 'string') return new Redis(config, { ...DEFAULTS, ...FIXED });
  if (!('nodes' in config)) return new Redis({ ...DEFAULTS, ...config, ...FIXED });
  const { nodes, redisOptions, ...options } = config;
  return new Cluster(nodes, {
    ...options,
    ...FIXED_FOR_CLUSTER,
    redisOptions: { ...DEFAULTS, ...redisOptions, ...FIXED },
  });
}

export function setupOf(client: Redis | Cluster): Setup {
  const options: RedisOptions = client instanceof Cluster ? (client.options.redisOptions ?? {}) : client.options;
  const passwords = [options.password, options.sentinelPassword].filter((each): each is string => Boolean(each));
  const usesTls = Boolean(options.tls);
  if (client instanceof Cluster) return { kind: 'cluster', place: 'its cluster', usesTls, passwords };
  if (!options.sentinels)
    return { kind: 'single', place: options.path ?? `${options.host}:${options.port}`, usesTls, passwords };
  const place = `Sentinel's master "${options.name}"`;
  return { kind: 'sentinel', place, usesTls: usesTls && Boolean(options.enableTLSForSentinelMode), passwords };
}
