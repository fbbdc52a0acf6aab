import type { JobPlan, PlannedOperator } from './job-plan';

/** While the job's parallelism is not known, so is that of most operators. */
const known = (count: number): number | null => (Number.isFinite(count) ? count : null);

function stagesOf({ operators }: JobPlan): PlannedOperator[][] {
  return operators
    .filter((operator) => operator.head === operator)
    .map((head) => operators.filter((operator) => operator.head === head));
}

export function planAsJson(plan: JobPlan): string {
  const stages = stagesOf(plan).map((chain) => ({
    id: chain[0].uid,
    slotSharingGroup: chain[0].group,
    parallelism: known(chain[0].width),
    operators: chain.map(({ uid, node, head, inputs }) => ({
      id: uid,
      kind: node.kind,
      name: node.name,
      chainedTo: head.uid === uid ? undefined : inputs[0].from.uid,
    })),
    inputs: chain[0].inputs.map(({ from, partitioner, input }) => ({
      stage: from.head.uid,
      operator: from.uid,
      partitioner: partitioner.type,
      sideOutput: input.tag,
      feedback: input.isFeedback,
    })),
  }));
  return JSON.stringify({ parallelism: known(plan.parallelism), stages }, null, 2);
}

/** Names are users' text, so all but plain characters become entities. */
const quoted = (text: string): string =>
  `"${text.replace(/[^\p{L}\p{N} .,:()_-]/gu, (char) => `#${char.codePointAt(0)};`)}"`;

export function planAsMermaid(plan: JobPlan): string {
  const idOf = (operator: PlannedOperator): string => `n${plan.operators.indexOf(operator)}`;
  const stages = stagesOf(plan).flatMap((chain, index) => [
    `  subgraph s${index}[${quoted(`group ${chain[0].group}, parallelism ${known(chain[0].width) ?? 'of the job'}`)}]`,
    ...chain.map((operator) => `    ${idOf(operator)}[${quoted(operator.label)}]`),
    '  end',
  ]);
  const edges = plan.operators.flatMap(({ inputs }) =>
    inputs.map(({ from, to, partitioner, input, isChained }) => {
      const label = [isChained ? undefined : partitioner.type, input.tag].filter(Boolean).join(', ');
      return `  ${idOf(from)} ${input.isFeedback ? '-.->' : '-->'}${label && `|${quoted(label)}|`} ${idOf(to)}`;
    }),
  );
  return ['flowchart TD', ...stages, ...edges, ''].join('\n');
}
