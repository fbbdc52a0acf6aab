import { type DynamicModule, Module } from '@nestjs/common';
import { MillraceModule, type MillraceModuleOptions } from 'millrace/nest';
import { BotRegistry } from './bot-registry';
import { WikiEditsJob } from './wiki-edits.job';

@Module({ providers: [WikiEditsJob, BotRegistry] })
export class AppModule {
  /** Options that are left out come from KAFKA_BROKERS, REDIS_URL and the MILLRACE_ variables. */
  static with(options: MillraceModuleOptions = {}): DynamicModule {
    return { module: AppModule, imports: [MillraceModule.forRoot(options)] };
  }
}
