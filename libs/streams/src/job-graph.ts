import type { GraphNode, GraphSettings, Input } from '@millrace/core';

/** One execution of a graph on this replica. */
export interface Execution {
  getJobExecutionResult(): Promise<unknown>;
  stop(): Promise<void>;
}

/** What a job's definition builds. Nothing runs until it is executed. */
export class JobGraph {
  /** In the order they were made, so each comes after its inputs. */
  readonly nodes: GraphNode[] = [];
  readonly settings: GraphSettings = {
    isChaining: true,
    hasTimestamps: true,
    watermarkIntervalMs: 0,
    bufferTimeoutMs: undefined,
    parameters: {},
  };
  private executed: readonly GraphNode[] = [];
  private executedCount = 0;
  /** Told of the next execution of the graph. */
  readonly listeners: ((execution: Promise<Execution>) => void)[] = [];

  /** `start` executes the graph, with one more sink if that is given. */
  constructor(readonly start: (jobName?: string, extraSink?: GraphNode) => Promise<Execution>) {}

  /** As in Flink, an execution has what was added since the last one, with its inputs. With nothing added, it is the same again. */
  nodesToRun(extraSink?: GraphNode): readonly GraphNode[] {
    const wanted = new Set([...this.nodes.slice(this.executedCount), ...(extraSink ? [extraSink] : [])]);
    if (wanted.size === 0) return this.executed;
    for (const node of wanted) for (const { from } of node.inputs) wanted.add(from);
    return [...this.nodes.filter((node) => wanted.has(node)), ...(extraSink ? [extraSink] : [])];
  }

  /** Call once an execution of those nodes has started. */
  markExecuted(nodes: readonly GraphNode[]): void {
    this.executed = nodes.filter((node) => this.nodes.includes(node));
    this.executedCount = Math.max(this.executedCount, this.nodes.indexOf(this.executed.at(-1)!) + 1);
  }

  add(node: GraphNode): GraphNode {
    this.nodes.push(node);
    return node;
  }
}

export const asSecond = (inputs: readonly Input[]): Input[] => inputs.map((input) => ({ ...input, isSecond: true }));
