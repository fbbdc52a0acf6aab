import type { FactoryProvider, ModuleMetadata } from '@nestjs/common';
import type { EnvironmentOptions, HttpOptions } from 'millrace';

export const MILLRACE_OPTIONS = 'millrace:options';

/** Signals are Nest's to handle: call `app.enableShutdownHooks()`. */
export interface MillraceModuleOptions extends Omit<EnvironmentOptions, 'handleSignals' | 'http'> {
  /** Probes, metrics, REST API and dashboard, for all the application's jobs. Default: off, unless `MILLRACE_HTTP_PORT` is set. */
  http?: MillraceHttpOptions | false;
}

export interface MillraceHttpOptions extends HttpOptions {
  /** Serves them under this path of the application's own HTTP server, such as `'/millrace'`. Nest's guards do not apply there. */
  mount?: string;
}

export interface MillraceModuleAsyncOptions {
  imports?: ModuleMetadata['imports'];
  inject?: FactoryProvider['inject'];
  /** Gets the providers that `inject` lists. */
  useFactory(...dependencies: never[]): MillraceModuleOptions | Promise<MillraceModuleOptions>;
}
