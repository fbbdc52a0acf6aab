import { getOrCreate, range } from '@millrace/base';
import { type Cohorts, type Edge, type JobPlan, type PlannedOperator, sendersOf } from '@millrace/core';
import type { Channel } from '../shuffle/inbox';

/** For each subtask of each operator, the subtasks of clocks that its output's time comes from, as a set of bits. */
type Origins = Map<PlannedOperator, bigint[]>;

const known = new WeakMap<JobPlan, Origins>();

function originsIn(plan: JobPlan): Origins {
  const origins: Origins = new Map();
  let bitCount = 0n;
  const through = (edge: Edge): ((receiver: number) => bigint) => {
    const sent = origins.get(edge.from)!;
    const all = sent.reduce((bits, each) => bits | each, 0n);
    return (receiver) => {
      const [first, end] = sendersOf(edge, receiver);
      return end - first === sent.length ? all : sent.slice(first, end).reduce((bits, each) => bits | each, 0n);
    };
  };
  for (const operator of plan.operators) {
    const inputs = operator.inputs.filter(({ input }) => !input.isFeedback).map(through);
    const originOf = (subtask: number): bigint =>
      operator.strategy ? 1n << bitCount++ : inputs.reduce((bits, input) => bits | input(subtask), 0n);
    origins.set(operator, range(operator.width).map(originOf));
  }
  return origins;
}

/** Of an operator's channels, feedback apart. */
export function cohortsOf(plan: JobPlan, channels: readonly Channel[]): Cohorts {
  if (!known.has(plan)) known.set(plan, originsIn(plan));
  const origins = known.get(plan)!;
  const numbers = new Map<bigint, number>();
  const cohortOf = channels
    .filter(({ edge }) => !edge.input.isFeedback)
    .map(({ edge, from }) => getOrCreate(numbers, origins.get(edge.from)![from], () => numbers.size));
  const ofSeveral = [...numbers].filter(([bits]) => (bits & (bits - 1n)) !== 0n);
  const widerThan = (own: bigint): number[] =>
    ofSeveral.flatMap(([bits, cohort]) => (bits !== own && (bits & own) === own ? [cohort] : []));
  return { cohortOf, wider: [...numbers.keys()].map(widerThan) };
}
