import type { PlannedOperator } from '@millrace/core';

export interface HoldUp {
  readonly cause: 'kafka' | 'store' | 'operator';
  /** The operators that can take no more. */
  readonly culprits: readonly PlannedOperator[];
}

/** For how long each operator has had to wait for one further down. As in Flink, that one itself counts as busy instead. */
export class BackPressure {
  /** The one under way, or else the last. */
  last: HoldUp | undefined = undefined;
  private sinceMs: number | undefined = undefined;
  private readonly heldMs = new Map<PlannedOperator, number>();

  hold(holdUp: HoldUp, elapsedMs: number): void {
    if (holdUp.culprits.length === 0) return;
    this.last = holdUp;
    this.sinceMs = elapsedMs;
  }

  release(elapsedMs: number): void {
    if (this.sinceMs === undefined) return;
    this.addUp(elapsedMs);
    this.sinceMs = undefined;
  }

  /** In all, with the wait that is under way. */
  read(elapsedMs: number): Map<PlannedOperator, number> {
    if (this.sinceMs !== undefined) this.addUp(elapsedMs);
    return new Map(this.heldMs);
  }

  private addUp(elapsedMs: number): void {
    const waitedMs = Math.max(0, elapsedMs - this.sinceMs!);
    this.sinceMs = elapsedMs;
    const upstream = new Set(this.last!.culprits.flatMap(({ inputs }) => inputs.map(({ from }) => from)));
    for (const operator of upstream) {
      this.heldMs.set(operator, (this.heldMs.get(operator) ?? 0) + waitedMs);
      for (const { from } of operator.inputs) upstream.add(from);
    }
  }
}
