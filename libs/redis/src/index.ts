export { checkRedisConfig, type RedisClusterConfig, type RedisConfig } from './redis-config';
export { RedisStore } from './redis-store';
