import { InvalidOptionError, show } from '@millrace/base';
import type { GraphNode } from '../graph/stream-graph';

const MAX_UID_BYTES = 255;

/** The settings that every operator has. */
export class OperatorHandle {
  /** @internal */
  protected readonly node: GraphNode;

  /** @internal */
  constructor(node: GraphNode) {
    this.node = node;
  }

  /**
   * The name under which the operator's state is stored, which must be unique in the job.
   * Give one to each source and stateful operator before the first deployment, so that the job can be edited later.
   */
  uid(uid: string): this {
    if (typeof uid !== 'string' || uid === '' || !uid.isWellFormed() || Buffer.byteLength(uid) > MAX_UID_BYTES) {
      throw new InvalidOptionError(
        `The uid of ${this.node.kind} is ${show(uid)}. Give text of 1 to ${MAX_UID_BYTES} bytes.`,
      );
    }
    this.node.uid = uid;
    return this;
  }

  /** What messages call the operator. It can change freely. */
  name(name: string): this {
    if (typeof name !== 'string')
      throw new InvalidOptionError(`The name of ${this.node.kind} is ${show(name)}. Give text.`);
    this.node.name = name;
    return this;
  }
}

/** The end of a stream. */
export class DataStreamSink extends OperatorHandle {}
