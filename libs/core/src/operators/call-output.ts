import { detach } from '../codec/values';
import type { OperatorContext, Output } from './operator';
import type { RowFlow } from './row-flow';

/**
 * What one call of a user's function emits. A call that throws must emit nothing. Without dead letters the whole
 * transaction is then aborted, so rows can pass at once. With them, rows wait here until the call has returned.
 */
export class CallOutput {
  private readonly holds: boolean;
  private readonly flow: RowFlow;
  private held: [output: Output, value: unknown][] = [];

  /** With `isShared`, a row may be an object in state, which goes on changing. */
  constructor(
    context: OperatorContext,
    private readonly isShared: boolean,
  ) {
    this.holds = context.hasDeadLetters;
    this.flow = context.flow;
  }

  emit(output: Output, value: unknown): void {
    if (this.holds) this.held.push([output, detach(value)]);
    else if (this.isShared) output.push(detach(value));
    else this.flow.pushWhole(output, value);
  }

  discard(): void {
    this.held = [];
  }

  release(): void {
    const { held } = this;
    if (held.length === 0) return;
    this.held = [];
    for (const [output, value] of held) output.push(value);
  }
}
