import { Injectable } from '@nestjs/common';
import { InvalidOptionError, type JobClient } from 'millrace';

/** The jobs of this application, from the end of its bootstrap on. Inject it to watch or stop one. */
@Injectable()
export class JobRegistry {
  private readonly clients = new Map<string, JobClient>();

  get(name: string): JobClient {
    const client = this.clients.get(name);
    if (client) return client;
    throw new InvalidOptionError(
      `No job "${name}" has started. Those that have are: ${[...this.clients.keys()].join(', ') || 'none'}.`,
    );
  }

  getAll(): JobClient[] {
    return [...this.clients.values()];
  }

  /** @internal */
  add(client: JobClient): void {
    this.clients.set(client.jobName, client);
  }
}
