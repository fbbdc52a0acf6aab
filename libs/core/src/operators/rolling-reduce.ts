import { copyWithin } from '../codec/values';
import { MAX_ENTRY_BYTES } from '../state/change-writer';
import { ABSENT } from '../state/entries';
import { addToAccumulator, type Aggregation } from './aggregation';
import type { FunctionInstance } from './functions';
import type { Operator, OperatorContext } from './operator';

/** Emits a key's accumulator after each of its elements. */
export class RollingReduceOperator implements Operator {
  constructor(
    private readonly aggregation: Aggregation,
    private readonly context: OperatorContext,
    private readonly instance?: FunctionInstance,
  ) {}

  open(): Promise<void> | undefined {
    return this.instance?.open();
  }

  close(): Promise<void> | undefined {
    return this.instance?.close();
  }

  push(value: unknown): void {
    const { keyed, output } = this.context;
    let result: unknown;
    try {
      result = addToAccumulator(this.aggregation, keyed.current.value, value);
      // State gets a copy of its own, so that the next call cannot change a row that has been emitted.
      keyed.setValue(keyed.current, copyWithin(result, MAX_ENTRY_BYTES));
    } catch (error) {
      // What the call changed in place stays, so the changelog must get it too.
      if (keyed.current.value !== ABSENT) keyed.setValue(keyed.current, keyed.current.value);
      return this.context.reject(error, value);
    }
    output.push(result);
  }
}
