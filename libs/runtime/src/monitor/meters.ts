import { compile, getOrCreate } from '@millrace/base';
import type { JobPlan, Output, PlannedOperator, SkipReason } from '@millrace/core';
import type { Barrier, Counts } from '../checkpoint/barrier';
import { emptyRecord } from '../versioned-json';

export interface Tally {
  count: number;
}

export const NO_COUNTS: Counts = [0, 0, 0, 0, 0];

export const addCounts = (a: Counts, b: Counts): Counts => [
  a[0] + b[0],
  a[1] + b[1],
  a[2] + b[2],
  a[3] + b[3],
  a[4] + b[4],
];

class CountingOutput implements Output, Tally {
  count = 0;

  constructor(private readonly next: Output) {}

  push(value: unknown): void {
    this.count++;
    this.next.push(value);
  }
}

/** Each operator gets a class of its own, whose call has one target. V8 can then inline it, and counting costs one addition. */
const COUNTING_SOURCE = `class {
  constructor(next) { this.count = 0; this.next = next; }
  push(value) { this.count++; this.next.push(value); }
}`;
const countingClasses = new WeakMap<PlannedOperator, typeof CountingOutput>();

class OperatorMeter {
  /** A chained operator shares it with the output that calls it. */
  received: Tally = { count: 0 };
  readonly outputs: Tally[] = [];
  readonly skipped: Record<SkipReason, number> = { 'late record': 0, 'bad record': 0, tombstone: 0 };
  /** It can take no more. */
  isBlocked = false;
}

/** What has gone through one subtask's operators. */
export class SubtaskMeters {
  private readonly meters = new Map<PlannedOperator, OperatorMeter>();
  private restored: NonNullable<Barrier['counts']> = emptyRecord();

  constructor(private readonly plan: JobPlan) {}

  get blocked(): PlannedOperator[] {
    return [...this.meters].flatMap(([operator, { isBlocked }]) => (isBlocked ? operator : []));
  }

  of(operator: PlannedOperator): OperatorMeter {
    return getOrCreate(this.meters, operator, () => new OperatorMeter());
  }

  restore({ counts }: Barrier): void {
    if (counts) this.restored = counts;
  }

  /** Counts what passes to `output` as sent by the operator, and as received by those that it calls. */
  counted(operator: PlannedOperator, output: Output, chained: readonly PlannedOperator[]): Output {
    if (operator.node.sink) return output;
    if (!countingClasses.has(operator)) countingClasses.set(operator, compile(COUNTING_SOURCE) ?? CountingOutput);
    const counting = new (countingClasses.get(operator)!)(output);
    this.of(operator).outputs.push(counting);
    for (const next of chained) this.of(next).received = counting;
    return counting;
  }

  /** Under this owner. */
  sinceTakeover(operator: PlannedOperator): Counts {
    const meter = this.meters.get(operator);
    if (!meter) return NO_COUNTS;
    const { 'late record': late, 'bad record': bad, tombstone } = meter.skipped;
    const passed = meter.outputs.reduce((sum, { count }) => sum + count, 0);
    const received = operator.node.source ? passed + bad + tombstone : meter.received.count;
    return [received, operator.node.sink ? Math.max(0, received - bad) : passed, late, bad, tombstone];
  }

  /** Under all owners, by uid. They go back with the barrier, so a record counts once. */
  totals(): Record<string, Counts> {
    const totals = emptyRecord<Counts>();
    for (const operator of this.plan.operators) {
      const counts = addCounts(this.restored[operator.uid] ?? NO_COUNTS, this.sinceTakeover(operator));
      if (counts.some(Boolean)) totals[operator.uid] = counts;
    }
    return totals;
  }
}
