import { Inject, Injectable, Logger, type OnApplicationShutdown, type OnModuleInit } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { HttpEndpoint, InvalidOptionError } from 'millrace';
import { MILLRACE_OPTIONS, type MillraceModuleOptions } from './millrace.options';

/** Keeps the endpoint open from before the jobs start until after they have stopped. */
@Injectable()
export class HttpService implements OnModuleInit, OnApplicationShutdown {
  /** `false` if it is off. */
  readonly endpoint: HttpEndpoint | false = false;
  private readonly mount: string | undefined;

  constructor(
    @Inject(MILLRACE_OPTIONS) private readonly options: MillraceModuleOptions,
    @Inject(HttpAdapterHost) private readonly host: HttpAdapterHost,
  ) {
    if (options.http === false) return;
    const { mount, ...own } = options.http ?? {};
    const endpoint = new HttpEndpoint(own);
    this.mount = mount;
    if (mount !== undefined || endpoint.port !== undefined) this.endpoint = endpoint;
  }

  /** By now the application has its routes, and not yet its handler for unknown ones. */
  onModuleInit(): void {
    const { endpoint, mount, host } = this;
    if (!endpoint || mount === undefined) return;
    if (!host.httpAdapter)
      throw new InvalidOptionError(
        'The option http.mount needs an application from NestFactory.create. Without one, give http.port.',
      );
    host.httpAdapter.use(endpoint.middleware(mount));
  }

  async listen(): Promise<void> {
    if (this.endpoint) await this.endpoint.listen(this.options.logger ?? new Logger('Millrace'));
  }

  async onApplicationShutdown(): Promise<void> {
    if (this.endpoint) await this.endpoint.close();
  }
}
