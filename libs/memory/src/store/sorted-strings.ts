import { firstWhere } from '@millrace/base';

const MAX_RUN = 512;

/** An ordered set, as a list of short sorted runs, so that an insertion moves few others. */
export class SortedStrings {
  private readonly runs: string[][] = [];

  add(item: string): void {
    if (this.runs.length === 0) return void this.runs.push([item]);
    const [at, index] = this.locate(item);
    const run = this.runs[at];
    if (run[index] !== item) run.splice(index, 0, item);
    if (run.length > MAX_RUN) this.runs.splice(at + 1, 0, run.splice(MAX_RUN / 2));
  }

  delete(item: string): void {
    if (this.runs.length === 0) return;
    const [at, index] = this.locate(item);
    const run = this.runs[at];
    if (run[index] === item) run.splice(index, 1);
    if (run.length === 0) this.runs.splice(at, 1);
  }

  /** The first `limit` items that are greater than `item`. */
  after(item: string, limit: number): string[] {
    if (this.runs.length === 0) return [];
    const [first, index] = this.locate(item);
    const found = this.runs[first].slice(this.runs[first][index] === item ? index + 1 : index);
    for (let at = first + 1; at < this.runs.length && found.length < limit; at++) found.push(...this.runs[at]);
    return found.slice(0, limit);
  }

  /** The run that `item` belongs in, and its place there. */
  private locate(item: string): [run: number, index: number] {
    const { runs } = this;
    const at = firstWhere(runs.length - 1, (index) => runs[index].at(-1)! >= item);
    return [at, firstWhere(runs[at].length, (index) => runs[at][index] >= item)];
  }
}
