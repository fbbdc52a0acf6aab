import { typeOf } from '@millrace/base';
import { detach } from '../codec/values';
import type { OperatorContext, Output } from './operator';
import { refusePromise } from './refuse-promise';

/**
 * What one call of a user's function emits. A call that throws must emit nothing. Without dead letters the whole
 * transaction is then aborted, so rows can pass at once. With them, rows wait here until the call has returned.
 */
export class CallOutput {
  private readonly holds: boolean;
  private held: [output: Output, value: unknown][] = [];

  /** With `isShared`, a row may be an object in state, which goes on changing. */
  constructor(
    context: OperatorContext,
    private readonly isShared: boolean,
  ) {
    this.holds = context.hasDeadLetters;
  }

  emit(output: Output, value: unknown): void {
    if (this.holds) this.held.push([output, detach(value)]);
    else output.push(this.isShared ? detach(value) : value);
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

/** The same for a function that returns its rows. A generator runs, and may throw, between them. */
export function emitAll(results: unknown, { output, hasDeadLetters }: OperatorContext): void {
  if (typeof results !== 'object' || results === null || !(Symbol.iterator in refusePromise(results))) {
    throw new TypeError(`The function returned ${typeOf(results)}, but it must return an array or another iterable`);
  }
  const rows = results as Iterable<unknown>;
  for (const row of hasDeadLetters && !Array.isArray(rows) ? Array.from(rows, (each) => detach(each)) : rows)
    output.push(row);
}
