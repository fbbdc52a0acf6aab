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
  /** Told of the next execution of the graph. */
  readonly listeners: ((execution: Promise<Execution>) => void)[] = [];

  /** `start` executes the graph, with one more sink if that is given. */
  constructor(readonly start: (jobName?: string, extraSink?: GraphNode) => Promise<Execution>) {}

  add(node: GraphNode): GraphNode {
    this.nodes.push(node);
    return node;
  }
}

export const asSecond = (inputs: readonly Input[]): Input[] => inputs.map((input) => ({ ...input, isSecond: true }));
