/** So that input with ever new shapes cannot make us compile for ever. */
const MAX_COMPILATIONS = 64;
/** The shape of every so-many-th record that misses is looked at, which favours the common shapes. */
const MISSES_PER_SAMPLE = 16;
const MAX_SAMPLES = 32;

/** Decides which shapes of record are worth a compiled function, and keeps the few that are in use. */
export class CompiledShapes<F> {
  /** Roughly the commonest first. When it is full, a new one pushes out the last. */
  readonly entries: { readonly key: string; readonly run: F }[] = [];
  private readonly sampledKeys = new Set<string>();
  private compilations = 0;
  private misses = 0;

  constructor(private readonly capacity: number) {}

  noteHit(index: number): void {
    if (index === 0) return;
    const { entries } = this;
    const entry = entries[index];
    entries[index] = entries[index - 1];
    entries[index - 1] = entry;
  }

  /** Says whether this record's shape should be offered. */
  noteMiss(): boolean {
    return ++this.misses % MISSES_PER_SAMPLE === 0 && this.compilations < MAX_COMPILATIONS;
  }

  /** Compiles a shape the second time that it is offered. */
  offer(key: string, build: () => F | undefined): void {
    const { entries, sampledKeys } = this;
    if (entries.some((entry) => entry.key === key)) return;
    if (!sampledKeys.delete(key)) {
      if (sampledKeys.size === MAX_SAMPLES) sampledKeys.clear();
      sampledKeys.add(key);
      return;
    }
    this.compilations++;
    const run = build();
    if (run && entries.unshift({ key, run }) > this.capacity) entries.pop();
  }
}
