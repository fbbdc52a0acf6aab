import { copyValue } from '../codec/values';
import type { KeyCell } from '../state/entries';
import type { KeyedState } from '../state/keyed-state';
import { addToAccumulator, type Aggregation } from './aggregation';
import type { KeyedOperator, OperatorContext, Output } from './operator';

/** Emits a key's accumulator after each of its elements. */
export class RollingReduceOperator implements KeyedOperator {
  constructor(
    private readonly aggregation: Aggregation,
    private readonly context: OperatorContext,
    private readonly state: KeyedState,
    private readonly output: Output,
  ) {}

  process(cell: KeyCell, value: unknown): void {
    let result: unknown;
    try {
      result = addToAccumulator(this.aggregation, cell.value, value);
      // State gets a copy of its own, so that the next call cannot change a row that has been emitted.
      this.state.setValue(cell, copyValue(result));
    } catch (error) {
      throw this.context.failure(error);
    }
    this.output.push(result);
  }
}
