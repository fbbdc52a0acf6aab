import { messageOf, MillraceError } from '@millrace/base';
import { type Clock, settledWithin, type StateStore, StoreUnavailableError, type SubtaskStore } from '@millrace/ports';
import { Cluster, type Redis } from 'ioredis';
import { createClient, describeRedis, type RedisConfig } from './redis-config';
import { RedisSubtaskStore, type RunScript } from './redis-subtask-store';
import { SCRIPTS } from './scripts';

const CONNECT_FOR_MS = 5000;
/** Answers that waiting will not change. */
const REFUSAL = /^(NOAUTH|WRONGPASS|NOPERM|ERR (invalid password|AUTH|DB index))/;

type WithScripts = Record<string, (key: string, args: unknown) => Promise<unknown>>;

/** The store port on Redis. */
export class RedisStore implements StateStore {
  private readonly client: Redis | Cluster;
  private readonly place: string;
  private lastError: unknown;

  constructor(
    config: RedisConfig,
    private readonly clock: Clock,
  ) {
    this.place = describeRedis(config);
    this.client = createClient(config);
    this.client.on('error', (error) => (this.lastError = error));
    for (const [name, lua] of Object.entries(SCRIPTS))
      this.client.defineCommand(`millrace_${name}`, { numberOfKeys: 1, lua });
  }

  async connect(): Promise<void> {
    const { client } = this;
    const answered = new Promise<void>((resolve) => {
      client.once('ready', resolve);
      client.on('error', (error) => REFUSAL.test(messageOf(error)) && resolve());
    });
    // It keeps trying by itself, and reports through events.
    client.connect().catch((error: unknown) => (this.lastError ??= error));
    await settledWithin(this.clock, CONNECT_FOR_MS, answered);
    if (REFUSAL.test(messageOf(this.lastError))) throw this.refusal(this.lastError);
    if (client.status !== 'ready') {
      const problem = `Cannot reach Redis at ${this.place} (${this.lastProblem()}). Start it, or correct the redis option (or REDIS_URL).`;
      throw new MillraceError('UNREACHABLE', problem);
    }
    for (const node of client instanceof Cluster ? client.nodes('master') : [client]) await this.checkEviction(node);
  }

  async close(): Promise<void> {
    this.client.disconnect();
  }

  subtask(job: { name: string; id: string }, index: number): SubtaskStore {
    return new RedisSubtaskStore(this.runScript, `millrace:{${job.name}:${job.id}:${index}}:`);
  }

  private readonly runScript: RunScript = async (name, key, args) => {
    try {
      return await (this.client as unknown as WithScripts)[`millrace_${name}Buffer`](key, args);
    } catch (error) {
      throw this.translate(error);
    }
  };

  private async checkEviction(node: Redis): Promise<void> {
    const info = await node.info('memory').catch((error: unknown) => {
      throw REFUSAL.test(messageOf(error))
        ? this.refusal(error)
        : new MillraceError('UNREACHABLE', this.translate(error).message);
    });
    const policy = /^maxmemory_policy:(\S+)/m.exec(info)?.[1];
    if (!policy?.startsWith('allkeys-')) return;
    throw new MillraceError(
      'INCOMPATIBLE',
      `Redis at ${this.place} has maxmemory-policy ${policy}, so it could evict state, and an evicted key ` +
        'cannot be told from an absent one. Set maxmemory-policy to noeviction.',
    );
  }

  /** ioredis attaches the command's arguments to its errors, and those are state or passwords, so they are no `cause`. */
  private translate(error: unknown): Error {
    if (REFUSAL.test(messageOf(error))) return this.refusal(error);
    const problem = this.client.status === 'ready' ? messageOf(error) : this.lastProblem();
    return new StoreUnavailableError(`Redis at ${this.place} is not available (${problem}).`);
  }

  private refusal(error: unknown): Error {
    const remedy = 'Check the user, password and database in the redis option (or REDIS_URL).';
    return new MillraceError('REFUSED', `Redis at ${this.place} refused us (${messageOf(error)}). ${remedy}`);
  }

  private lastProblem(): string {
    const error = this.lastError as { code?: string } | undefined;
    return error ? messageOf(error) || String(error.code) : 'no answer';
  }
}
