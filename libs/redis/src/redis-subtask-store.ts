import { ignore, unknownVersion } from '@millrace/base';
import type { Positioned, StateLayout, StoredEntry, StorePosition, SubtaskStore } from '@millrace/ports';
import { FORMAT_VERSION, type ScriptName } from './scripts';

type Argument = string | number | Buffer;
export type RunScript = (name: ScriptName, prefix: string, args: readonly Argument[]) => Promise<unknown>;

export class RedisSubtaskStore implements SubtaskStore {
  constructor(
    private readonly runScript: RunScript,
    private readonly prefix: string,
  ) {}

  async barrier(): Promise<Positioned<Buffer | undefined>> {
    const { position, result } = await this.run<Buffer | null>('barrier', []);
    return { position, result: result ?? undefined };
  }

  async load(operator: string, layout: StateLayout, keys: readonly Buffer[]): Promise<Positioned<StoredEntry[][]>> {
    const { position, result } = await this.run<Buffer[][]>('load', [operator, layout, ...keys]);
    return { position, result: result.map(toPairs) };
  }

  timers(operator: string, after: Buffer, limit: number): Promise<Positioned<Buffer[]>> {
    return this.run('timers', [operator, after, limit]);
  }

  async apply(from: StorePosition, to: StorePosition, changes: Buffer): Promise<StorePosition | undefined> {
    return (await this.run('apply', [from.incarnation, from.offset, to.offset, to.caughtUpAtMs, changes])).position;
  }

  async rebuild(expected: string | undefined, start: StorePosition): Promise<StorePosition | undefined> {
    const { position } = await this.run('rebuild', [
      expected ?? '',
      start.incarnation,
      start.offset,
      start.caughtUpAtMs,
    ]);
    // Keys that this misses only take room: nothing reads them again.
    if (expected !== undefined && position?.incarnation !== expected) this.discard(expected).catch(ignore);
    return position;
  }

  /** The position goes first, so that what an interruption leaves is never trusted. */
  async remove(): Promise<void> {
    await this.run('forget', []);
    await this.discard('*');
  }

  private async discard(incarnation: string): Promise<void> {
    let cursor = '0';
    do {
      const { result } = await this.run<[Buffer, Buffer[]]>('scan', [cursor, `*${this.prefix}${incarnation}:*`]);
      if (result[1].length > 0) await this.run('discard', [incarnation, ...result[1]]);
      cursor = String(result[0]);
    } while (cursor !== '0');
  }

  private async run<T>(name: ScriptName, args: readonly Argument[]): Promise<Positioned<T>> {
    const [fields, result] = (await this.runScript(name, this.prefix, args)) as [(Buffer | null)[], T];
    const [version, incarnation, offset, caughtUpAtMs] = fields.map((field) => field?.toString());
    if (version === undefined) return { position: undefined, result };
    if (version !== FORMAT_VERSION) throw unknownVersion(`Redis key "${this.prefix}meta"`, version);
    return {
      position: { incarnation: incarnation!, offset: Number(offset), caughtUpAtMs: Number(caughtUpAtMs) },
      result,
    };
  }
}

function toPairs(flat: Buffer[]): StoredEntry[] {
  const pairs: StoredEntry[] = [];
  for (let index = 0; index < flat.length; index += 2) pairs.push([flat[index], flat[index + 1]]);
  return pairs;
}
