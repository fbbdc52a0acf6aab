import { checkOptionNames, type Duration, type RecordOrigin, toCount, toMillis } from '@millrace/base';
import type { StoredEntry } from '@millrace/ports';
import { OWN_KEY } from '../codec/keys';
import { copyValue } from '../codec/values';
import { type Item, itemsOf, slotOf } from '../state/entries';
import { cellOf } from '../state/stored-key';
import type { FunctionInstance, UserFunction } from './functions';
import type { Operator, OperatorContext } from './operator';

export interface AsyncContext {
  /** Aborted when the attempt has timed out, or this replica has given the subtask up. */
  readonly signal: AbortSignal;
  /** From 1. */
  readonly attempt: number;
}

export interface RetryOptions {
  /** How many calls to make in all. Default: 3. */
  attempts?: number;
  /** The wait before the second call, which doubles each time. Default: `'100ms'`. */
  backoff?: Duration;
  /** Default: `'10s'`. */
  maxBackoff?: Duration;
  /** Default: every error. */
  retryIf?: (error: unknown) => boolean;
}

export interface AsyncOptions {
  /** How many elements each subtask has in hand at most. Default: 100. */
  concurrency?: number;
  /** For each attempt. Default: none. */
  timeout?: Duration;
  /** Whether results keep the order of their elements. Default: `true`. */
  ordered?: boolean;
  /** Default: the first failure makes the element a bad record. */
  retry?: RetryOptions;
}

export interface AsyncSpec {
  readonly concurrency: number;
  readonly timeoutMs: number | undefined;
  readonly isOrdered: boolean;
  readonly attempts: number;
  readonly backoffMs: number;
  readonly maxBackoffMs: number;
  readonly retryIf: (error: unknown) => boolean;
}

const MAX_DELAY_MS = 2 ** 31 - 1;

export function toAsyncSpec(options: AsyncOptions): AsyncSpec {
  checkOptionNames(options, ['concurrency', 'timeout', 'ordered', 'retry'], 'mapAsync');
  const { concurrency = 100, timeout, ordered = true, retry = { attempts: 1 } } = options;
  checkOptionNames(retry, ['attempts', 'backoff', 'maxBackoff', 'retryIf'], 'The retry of mapAsync');
  return {
    concurrency: toCount(concurrency, 'The concurrency of mapAsync', 100_000),
    timeoutMs: timeout === undefined ? undefined : toMillis(timeout, 'The timeout of mapAsync', 1, MAX_DELAY_MS),
    isOrdered: ordered !== false,
    attempts: toCount(retry.attempts ?? 3, 'The attempts of mapAsync', 1_000_000),
    backoffMs: toMillis(retry.backoff ?? 100, 'The backoff of mapAsync'),
    maxBackoffMs: toMillis(retry.maxBackoff ?? 10_000, 'The maxBackoff of mapAsync', 0, MAX_DELAY_MS),
    retryIf: retry.retryIf ?? (() => true),
  };
}

const IN_HAND = '\0async';

/** As it is stored. `watermarkMs` is the one that held before the element. */
type Held = [value: unknown, timestampMs: number, watermarkMs: number, origin: RecordOrigin];

/** From the operator's stored entries, oldest first. */
export const elementsInHand = (entries: readonly StoredEntry[]): Held[] =>
  cellOf(OWN_KEY, entries)
    .panes()
    .flatMap((pane) => itemsOf(slotOf(pane, IN_HAND)).map(({ value }) => value as Held));

interface Call {
  readonly item: Item;
  controller?: AbortController;
  outcome?: { result: unknown } | { error: unknown };
}

/**
 * `mapAsync`. An element stays in the operator's state until its result has been emitted, so a checkpoint never waits
 * for a call, and a new owner makes the unfinished calls again. No watermark overtakes an element.
 */
export class AsyncOperator implements Operator {
  /** Oldest first. */
  private readonly calls = new Set<Call>();
  /** In the order they settled. */
  private readonly settled = new Set<Call>();
  private readonly instance: FunctionInstance;

  constructor(
    fn: UserFunction,
    private readonly spec: AsyncSpec,
    private readonly context: OperatorContext,
  ) {
    this.instance = fn.instantiate(context);
  }

  async open(): Promise<void> {
    await this.instance.open();
    for (const item of itemsOf(slotOf(this.context.own.pane, IN_HAND))) this.begin(item);
  }

  close(): Promise<void> {
    for (const { controller } of this.calls) controller?.abort();
    return this.instance.close();
  }

  get isFull(): boolean {
    return this.calls.size >= this.spec.concurrency;
  }

  get isWaiting(): boolean {
    return this.calls.size > 0;
  }

  get hasResult(): boolean {
    return this.settled.size > 0 && this.nextToEmit()!.outcome !== undefined;
  }

  push(value: unknown): void {
    const { own, time } = this.context;
    const origin = this.context.origin.value;
    const held: Held = [value, time.timestampMs, time.watermarkMs, origin];
    this.begin(own.state.appendItem(own.pane, IN_HAND, held));
  }

  holdBack(watermarkMs: number): number {
    const [oldest] = this.calls;
    return oldest ? (oldest.item.value as Held)[2] : watermarkMs;
  }

  emitResult(): void {
    const { context } = this;
    const call = this.nextToEmit()!;
    const [value, timestampMs, , origin] = call.item.value as Held;
    this.calls.delete(call);
    this.settled.delete(call);
    context.own.state.removeItem(call.item);
    context.origin.value = origin;
    context.outputTime.timestampMs = timestampMs;
    if ('error' in call.outcome!) context.reject(call.outcome.error, value);
    else context.output.push(call.outcome!.result);
  }

  private nextToEmit(): Call | undefined {
    return (this.spec.isOrdered ? this.calls : this.settled).values().next().value;
  }

  private begin(item: Item): void {
    const call: Call = { item };
    this.calls.add(call);
    const settle = (outcome: Call['outcome']): void => {
      call.outcome = outcome;
      this.settled.add(call);
      this.context.wake();
    };
    this.callWithRetries(call).then(
      (result) => settle({ result }),
      (error: unknown) => settle({ error }),
    );
  }

  private async callWithRetries(call: Call): Promise<unknown> {
    const { attempts, backoffMs, maxBackoffMs, retryIf } = this.spec;
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.callOnce(call, attempt);
      } catch (error) {
        if (attempt >= attempts || !retryIf(error)) throw error;
        const delayMs = Math.min(backoffMs * 2 ** Math.min(attempt - 1, 40), maxBackoffMs);
        await new Promise<void>((resolve) => this.context.setTimer(delayMs, resolve));
      }
    }
  }

  private callOnce(call: Call, attempt: number): Promise<unknown> {
    const { timeoutMs } = this.spec;
    const controller = (call.controller = new AbortController());
    const value = copyValue((call.item.value as Held)[0]);
    return new Promise((resolve, reject) => {
      const timeOut = (): void => {
        const error = new Error(`The call timed out after ${timeoutMs} ms`);
        reject(error);
        controller.abort(error);
      };
      const cancel = timeoutMs === undefined ? undefined : this.context.setTimer(timeoutMs, timeOut);
      // Making a signal is slow, so it waits until it is asked for.
      const ctx: AsyncContext = {
        attempt,
        get signal() {
          return controller.signal;
        },
      };
      const attempting = (async () => this.instance.method('asyncInvoke')!(value, ctx))();
      void attempting.then(resolve, reject).then(cancel);
    });
  }
}
