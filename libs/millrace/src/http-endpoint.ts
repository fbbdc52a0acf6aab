import type { IncomingMessage, ServerResponse } from 'node:http';
import { PLAN_VARIABLE } from '@millrace/admin';
import { checkOptionNames, InvalidOptionError, type Logger, show, variable } from '@millrace/base';
import { isLoopback, JobServer } from '@millrace/http';

export interface HttpOptions {
  /** `MILLRACE_HTTP_PORT`. 0 takes any that is free. Default: none, so nothing listens. */
  port?: number;
  /** `MILLRACE_HTTP_HOST`. Default: `'127.0.0.1'`. In a container, give `'0.0.0.0'`. */
  host?: string;
  /** What all but the probes then need. `MILLRACE_HTTP_TOKEN`. Without one, state and payloads are served on loopback only. */
  token?: string;
}

export type HttpMiddleware = (request: IncomingMessage, response: ServerResponse, next: () => void) => void;

/**
 * The probes, metrics, REST API and dashboard of the jobs that get it as their `http` option. Make one yourself to mount it
 * in a server of your own, or to keep it open beyond its jobs. You then close it, too.
 */
export class HttpEndpoint {
  /** @internal */
  readonly server: JobServer;
  /** @internal */
  readonly options: HttpOptions & { host: string };
  private listening: Promise<void> | undefined;

  /** What is left out comes from its variable. */
  constructor(options: HttpOptions = {}) {
    checkOptionNames(options, ['port', 'host', 'token'], 'The option http');
    const { host = variable('MILLRACE_HTTP_HOST') ?? '127.0.0.1', token = variable('MILLRACE_HTTP_TOKEN') } = options;
    if (typeof host !== 'string' || host === '')
      throw new InvalidOptionError(`The HTTP host is ${show(host)}. Give an address, such as "0.0.0.0".`);
    if (token !== undefined && (typeof token !== 'string' || !/^[!-~]+$/.test(token)))
      throw new InvalidOptionError(
        'The HTTP token must be printable ASCII with no spaces, such as the output of "openssl rand -hex 32".',
      );
    this.options = { host, token, port: toPort(options.port ?? variable('MILLRACE_HTTP_PORT')) };
    this.server = new JobServer(token);
  }

  /** The one that it listens on, or will. */
  get port(): number | undefined {
    return this.server.port ?? this.options.port;
  }

  /** Does nothing if it has no port, or listens already. */
  listen(logger?: Logger): Promise<void> {
    return this.open(logger, true);
  }

  /** For Express, Connect and the like. It answers only its own paths under `path`. */
  middleware(path = ''): HttpMiddleware {
    if (typeof path !== 'string' || !/^(\/[\w.~-]+)*\/?$/.test(path))
      throw new InvalidOptionError(`The path to mount Millrace at is ${show(path)}. Give one such as "/millrace".`);
    const base = path.replace(/\/$/, '');
    return (request, response, next) => void (this.server.handle(request, response, base) || next());
  }

  close(): Promise<void> {
    this.listening = undefined;
    return this.server.close();
  }

  /** @internal */
  async open(logger: Logger | undefined, keepsProcessAlive: boolean): Promise<void> {
    const { host, port, token } = this.options;
    if (port === undefined || variable(PLAN_VARIABLE)) return;
    await (this.listening ??= this.server.listen(host, port, keepsProcessAlive).then(() => {
      const limit =
        token === undefined && !isLoopback(host)
          ? ' With no token, state and payloads are served on loopback only.'
          : '';
      logger?.log(
        `The dashboard, probes and metrics are at http://${host.includes(':') ? `[${host}]` : host}:${this.port}/${limit}`,
      );
    }));
  }
}

function toPort(value: number | string | undefined): number | undefined {
  const port = typeof value === 'string' && /^\d+$/.test(value) ? Number(value) : value;
  if (port === undefined || (typeof port === 'number' && Number.isInteger(port) && port >= 0 && port <= 65_535))
    return port;
  throw new InvalidOptionError(
    `The HTTP port (MILLRACE_HTTP_PORT) is ${show(value)}. Give a whole number from 0 to 65535.`,
  );
}
