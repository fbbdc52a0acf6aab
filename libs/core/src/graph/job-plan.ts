import { InvalidJobError } from '@millrace/base';
import type { ChainedNode, GraphNode, KeyedNode, SinkNode, SourceNode } from './stream-graph';

export interface PlannedOperator<Node extends GraphNode = GraphNode> {
  readonly node: Node;
  /** The name under which its state is stored: the user's, or else its kind and place. */
  readonly uid: string;
  readonly hasOwnUid: boolean;
  /** How messages call it. */
  readonly label: string;
  /** The operators that it calls directly. */
  readonly chained: PlannedOperator<ChainedNode | SinkNode>[];
  /** The keyed operators that it shuffles to. */
  readonly shuffled: PlannedOperator<KeyedNode>[];
}

/** A graph, checked and cut into stages. A stage is a source or a keyed operator, and all that is chained to it. */
export interface JobPlan {
  readonly sources: readonly PlannedOperator<SourceNode>[];
  /** Each comes after the stage that feeds it. */
  readonly keyed: readonly PlannedOperator<KeyedNode>[];
  readonly sinks: readonly PlannedOperator<SinkNode>[];
  /** The first operator of the stage that each keyed operator's input comes from. */
  readonly upstream: ReadonlyMap<PlannedOperator<KeyedNode>, PlannedOperator<SourceNode | KeyedNode>>;
}

export function planJob(nodes: readonly GraphNode[]): JobPlan {
  const planned = nameOperators(nodes);
  const ofType = <Node extends GraphNode>(type: Node['type']): PlannedOperator<Node>[] =>
    [...planned.values()].filter(({ node }) => node.type === type) as PlannedOperator<Node>[];
  const [sources, keyed, sinks] = [ofType<SourceNode>('source'), ofType<KeyedNode>('keyed'), ofType<SinkNode>('sink')];

  if (sources.length === 0) {
    throw new InvalidJobError(
      'The job has no source. Begin with env.fromSource, env.fromElements or env.fromCollection.',
    );
  }
  if (sinks.length === 0) {
    throw new InvalidJobError(
      'The job has no sink, so its results would go nowhere. End a stream with sinkTo or print.',
    );
  }
  for (const operator of planned.values()) {
    const { node } = operator;
    if (node.type === 'source') continue;
    const input = planned.get(node.input)!;
    if (node.type === 'keyed') input.shuffled.push(operator as PlannedOperator<KeyedNode>);
    else input.chained.push(operator as PlannedOperator<ChainedNode | SinkNode>);
  }
  for (const operator of keyed) checkEventTime(operator);

  const headOf = (node: GraphNode): PlannedOperator<SourceNode | KeyedNode> =>
    node.type === 'source' || node.type === 'keyed'
      ? (planned.get(node) as PlannedOperator<SourceNode | KeyedNode>)
      : headOf(node.input);
  return { sources, keyed, sinks, upstream: new Map(keyed.map((operator) => [operator, headOf(operator.node.input)])) };
}

/** Places are counted within a kind, and among operators with no uid, so that adding a `map` renames no state. */
function nameOperators(nodes: readonly GraphNode[]): Map<GraphNode, PlannedOperator> {
  const planned = new Map<GraphNode, PlannedOperator>();
  const byUid = new Map<string, PlannedOperator>();
  const places = new Map<string, number>();
  for (const node of nodes) {
    if (node.uid === undefined) places.set(node.kind, (places.get(node.kind) ?? 0) + 1);
    const uid = node.uid ?? `${node.kind}-${places.get(node.kind)}`;
    const given = node.name ?? node.uid;
    const label = given === undefined ? uid : `${JSON.stringify(given)} (${node.kind})`;
    const operator = { node, uid, hasOwnUid: node.uid !== undefined, label, chained: [], shuffled: [] };
    const other = byUid.get(uid);
    if (other) {
      throw new InvalidJobError(
        `The uid "${uid}" is on both a ${other.node.kind} and a later ${node.kind}. ` +
          'Saved state is looked up by uid, so give one of them a different uid.',
      );
    }
    byUid.set(uid, operator);
    planned.set(node, operator);
  }
  return planned;
}

function checkEventTime({ node, label }: PlannedOperator<KeyedNode>): void {
  if (!node.stateful?.needsWatermarks || hasWatermarks(node.input)) return;
  throw new InvalidJobError(
    `Operator ${label} works in event time, but its input has no watermarks, so it would never fire. ` +
      'Pass a WatermarkStrategy to fromSource, or call assignTimestampsAndWatermarks before keyBy.',
  );
}

function hasWatermarks(node: GraphNode): boolean {
  if (node.type === 'source') return node.strategy.outOfOrdernessMs !== undefined;
  if (node.type === 'chained' && node.strategy) return node.strategy.outOfOrdernessMs !== undefined;
  return hasWatermarks(node.input);
}
