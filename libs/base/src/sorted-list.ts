import { firstWhere } from './collections';

const MAX_RUN = 256;

/** An ordered set, as a list of short sorted runs, so that an insertion or a removal moves few others. */
export class SortedList<T> {
  private readonly runs: T[][] = [];

  /** Items of which neither is before the other count as the same. */
  constructor(private readonly isBefore: (a: T, b: T) => boolean) {}

  get first(): T | undefined {
    return this.runs[0]?.[0];
  }

  get last(): T | undefined {
    const { runs } = this;
    if (runs.length === 0) return undefined;
    const run = runs[runs.length - 1];
    return run[run.length - 1];
  }

  add(item: T): void {
    if (this.runs.length === 0) return void this.runs.push([item]);
    const [at, index] = this.locate((other) => !this.isBefore(other, item));
    const run = this.runs[at];
    if (index === run.length || this.isBefore(item, run[index])) run.splice(index, 0, item);
    if (run.length > MAX_RUN) this.runs.splice(at + 1, 0, run.splice(MAX_RUN / 2));
  }

  delete(item: T): void {
    if (this.runs.length === 0) return;
    const [at, index] = this.locate((other) => !this.isBefore(other, item));
    const run = this.runs[at];
    if (index < run.length && !this.isBefore(item, run[index])) run.splice(index, 1);
    if (run.length === 0) this.runs.splice(at, 1);
  }

  /** The items from the first that `begins` holds of, for as long as `goesOn` does. */
  between(begins: (item: T) => boolean, goesOn: (item: T, countSoFar: number) => boolean): T[] {
    const found: T[] = [];
    if (this.runs.length === 0) return found;
    for (let [at, index] = this.locate(begins); at < this.runs.length; at++, index = 0) {
      for (const run = this.runs[at]; index < run.length; index++) {
        if (!goesOn(run[index], found.length)) return found;
        found.push(run[index]);
      }
    }
    return found;
  }

  private locate(holds: (item: T) => boolean): [run: number, index: number] {
    const { runs } = this;
    const at = firstWhere(runs.length - 1, (index) => holds(runs[index].at(-1)!));
    return [at, firstWhere(runs[at].length, (index) => holds(runs[at][index]))];
  }
}
