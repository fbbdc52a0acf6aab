import { Injectable } from '@nestjs/common';

/** The users whose edits do not count: those in `BOTS`, separated by commas. */
@Injectable()
export class BotRegistry {
  private readonly bots = new Set(process.env.BOTS?.split(',').map((name) => name.trim()));

  has(user: string): boolean {
    return this.bots.has(user);
  }
}
