// A clock is an operator that makes watermarks: a source with a strategy, or an assignTimestampsAndWatermarks.
import type { JobPlan, PlannedOperator } from '@millrace/core';

/** The clocks whose time an operator's output has. */
export function clocksOf(operator: PlannedOperator): PlannedOperator[] {
  const found = [];
  const upstream = new Set([operator]);
  for (const each of upstream) {
    if (each.strategy?.hasWatermarks) found.push(each);
    if (!each.strategy) for (const { from, input } of each.inputs) if (!input.isFeedback) upstream.add(from);
  }
  return found;
}

/** The first clock in a source's stage, by which that source is aligned. */
export function clockOfStage(operator: PlannedOperator): PlannedOperator | undefined {
  if (operator.strategy?.hasWatermarks) return operator;
  const chained = operator.outputs.filter(({ isChained }) => isChained);
  return chained.map(({ to }) => clockOfStage(to)).find(Boolean);
}

/** Sources' clocks that meet in an operator which can keep state until event time has passed. */
export function clockGroups(plan: JobPlan): PlannedOperator[][] {
  const clocks = plan.sources.flatMap((source) => clockOfStage(source) ?? []);
  let groups: PlannedOperator[][] = [];
  for (const operator of plan.heads.filter(({ node }) => node.layout === 'entries')) {
    const met = clocksOf(operator).filter((clock) => clocks.includes(clock));
    const overlaps = (group: PlannedOperator[]): boolean => group.some((clock) => met.includes(clock));
    const merged = [...new Set([...met, ...groups.filter(overlaps).flat()])];
    if (merged.length > 0) groups = [...groups.filter((group) => !overlaps(group)), merged];
  }
  return groups;
}
