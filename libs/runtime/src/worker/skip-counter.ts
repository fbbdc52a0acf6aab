import { getOrCreate, type Logger } from '@millrace/base';
import type { SkipReason } from '@millrace/core';

/** Nothing is skipped silently. Records that are processed again after a failure count again. */
export class SkipCounter {
  private readonly counts = new Map<SkipReason, Map<string, number>>();

  constructor(private readonly logger: Logger) {}

  readonly add = (operator: string, reason: SkipReason): void => {
    const byOperator = getOrCreate(this.counts, reason, () => new Map<string, number>());
    byOperator.set(operator, (byOperator.get(operator) ?? 0) + 1);
  };

  /** Logs what has been skipped since the last report. */
  report(): void {
    for (const [reason, byOperator] of this.counts) {
      for (const [operator, count] of byOperator) {
        const summary = `Operator ${operator} skipped ${count} ${reason}${count === 1 ? '' : 's'}.`;
        if (reason === 'tombstone') this.logger.log(`${summary} Use kafkaRecordSource to see them.`);
        else if (reason === 'bad record') this.logger.warn(`${summary} See the dead-letter topic.`);
        else this.logger.warn(`${summary} To wait longer for such records, raise the bound of the watermark strategy.`);
      }
    }
    this.counts.clear();
  }
}
