import type { StateLayout } from '@millrace/ports';
import type { SinkSpec, SourceSpec } from '../connectors/connector';
import type { KeyedOperator, OperatorContext, Output } from '../operators/operator';
import type { KeyedState } from '../state/keyed-state';
import type { WatermarkStrategy } from '../watermarks/watermark-strategy';

interface Named {
  /** The method that made it, such as `map` or `window`. */
  readonly kind: string;
  uid?: string;
  name?: string;
}

export interface SourceNode extends Named {
  readonly type: 'source';
  readonly source: SourceSpec;
  readonly strategy: WatermarkStrategy<unknown>;
}

/** Runs in its input's stage. */
export interface ChainedNode extends Named {
  readonly type: 'chained';
  readonly input: GraphNode;
  /** Set if the operator replaces event time. */
  readonly strategy?: WatermarkStrategy<unknown>;
  create(context: OperatorContext, output: Output): Output;
}

/** Begins a stage: its input is shuffled by key. */
export interface KeyedNode extends Named {
  readonly type: 'keyed';
  readonly input: GraphNode;
  readonly selectKey: (value: unknown) => unknown;
  /** Without this, the node only shuffles. */
  readonly stateful?: StatefulPart;
}

export interface StatefulPart {
  readonly layout: StateLayout;
  readonly needsWatermarks: boolean;
  create(context: OperatorContext, state: KeyedState, output: Output): KeyedOperator;
}

export interface SinkNode extends Named {
  readonly type: 'sink';
  readonly input: GraphNode;
  readonly sink: SinkSpec;
}

export type GraphNode = SourceNode | ChainedNode | KeyedNode | SinkNode;

/** What a job's definition builds. Nothing runs until it is planned and executed. */
export class StreamGraph {
  /** In the order they were made, so each comes after its input. */
  readonly nodes: GraphNode[] = [];

  /** `run` executes the graph, with one more sink. */
  constructor(readonly run: (jobName: string | undefined, extraSink: SinkNode) => Promise<unknown>) {}

  add<Node extends GraphNode>(node: Node): Node {
    this.nodes.push(node);
    return node;
  }
}
