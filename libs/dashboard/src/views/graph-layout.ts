import { graphlib, layout } from '@dagrejs/dagre';
import type { OperatorDetails } from '@millrace/admin';

export const NODE = { width: 216, height: 108 };

interface Point {
  readonly x: number;
  readonly y: number;
}

export interface GraphLayout {
  readonly width: number;
  readonly height: number;
  /** Their centres, in the order of the operators. */
  readonly nodes: readonly Point[];
  readonly edges: readonly { points: readonly Point[]; label: string | undefined; labelAt: Point }[];
}

/** From left to right if that fits, and otherwise downwards, where scrolling is natural. Nothing is ever scaled down. */
export function layOut(operators: readonly OperatorDetails[], availableWidth: number): GraphLayout {
  const across = layOutIn('LR', operators);
  return across.width <= availableWidth ? across : layOutIn('TB', operators);
}

function layOutIn(rankdir: 'LR' | 'TB', operators: readonly OperatorDetails[]): GraphLayout {
  const graph = new graphlib.Graph({ multigraph: true });
  graph.setGraph({ rankdir, nodesep: 20, ranksep: 28, marginx: 16, marginy: 16 });
  // By place, since a uid can be any text, "__proto__" too.
  const idOf = (uid: string): string => `n${operators.findIndex(({ id }) => id === uid)}`;
  for (const { id } of operators) graph.setNode(idOf(id), { ...NODE });
  for (const { id, inputs } of operators) {
    inputs.forEach(({ from, partitioner, isFeedback }, index) => {
      const label = isFeedback ? 'feedback' : partitioner;
      graph.setEdge(
        idOf(from),
        idOf(id),
        { label, labelpos: 'c', width: label ? 7 * label.length : 1, height: label ? 14 : 1 },
        String(index),
      );
    });
  }
  layout(graph);
  const { width = 0, height = 0 } = graph.graph() as { width?: number; height?: number };
  return {
    width,
    height,
    nodes: operators.map(({ id }) => graph.node(idOf(id)) as Point),
    edges: graph.edges().map((name) => {
      const { points, label, x, y } = graph.edge(name) as Point & { points: Point[]; label?: string };
      return { points, label, labelAt: { x, y } };
    }),
  };
}
