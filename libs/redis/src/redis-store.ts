import type { Clock, StateStore } from '@millrace/ports';
import type { RedisConfig } from './redis-config';
import { RedisConnection } from './redis-connection';
import { RedisSubtaskStore } from './redis-subtask-store';

/** The store port on Redis. */
export class RedisStore implements StateStore {
  private readonly connection: RedisConnection;

  constructor(config: RedisConfig, clock: Clock) {
    this.connection = new RedisConnection(config, clock);
  }

  connect(): Promise<void> {
    return this.connection.open();
  }

  async close(): Promise<void> {
    this.connection.close();
  }

  subtask(job: { name: string; id: string }, index: number): RedisSubtaskStore {
    return new RedisSubtaskStore(this.connection.run, `millrace:{${job.name}:${job.id}:${index}}:`);
  }

  remove(job: { name: string; id: string }, index: number): Promise<void> {
    return this.subtask(job, index).remove();
  }
}
