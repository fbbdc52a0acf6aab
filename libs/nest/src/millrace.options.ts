import type { FactoryProvider, ModuleMetadata } from '@nestjs/common';
import type { EnvironmentOptions } from 'millrace';

export const MILLRACE_OPTIONS = 'millrace:options';

/** Signals are Nest's to handle: call `app.enableShutdownHooks()`. */
export type MillraceModuleOptions = Omit<EnvironmentOptions, 'handleSignals'>;

export interface MillraceModuleAsyncOptions {
  imports?: ModuleMetadata['imports'];
  inject?: FactoryProvider['inject'];
  /** Gets the providers that `inject` lists. */
  useFactory(...dependencies: never[]): MillraceModuleOptions | Promise<MillraceModuleOptions>;
}
