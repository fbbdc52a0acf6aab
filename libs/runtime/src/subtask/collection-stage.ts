import { ignore, InvalidJobError } from '@millrace/base';
import { type CollectionSourceSpec, END_OF_TIME, type PlannedOperator, type SourceNode } from '@millrace/core';
import type { Barrier } from '../checkpoint/barrier';
import { Chain } from './chain';
import { COLLECTION, Origin } from './origin';
import type { Budget, Stage } from './stage';
import type { SubtaskHost } from './subtask-host';

const MAX_READ_AHEAD = 1024;
const ELEMENTS = 'elements';
const WAITING = Symbol('waiting');
const DONE = Symbol('done');

type AnyIterator = Iterator<unknown> | AsyncIterator<unknown>;

/** Iterators that have been started in this process. A generator, unlike an array, cannot start again. */
const started = new WeakSet<AnyIterator>();

/** Emits a collection on subtask 0. Its position is a count, so after a restart it must yield the same elements again. */
export class CollectionStage implements Stage {
  readonly chain: Chain;
  readonly isAtLimit = true;
  readonly behindMs = -Infinity;
  /** How many elements have been emitted, by this owner and earlier ones. */
  private position: number;
  private taken = 0;
  private iterator: AnyIterator | undefined;
  /** What an async iterable has yielded so far. `undefined` for any other. */
  private arrived: unknown[] | undefined;
  private isPulling = false;

  constructor(
    private readonly operator: PlannedOperator<SourceNode>,
    private readonly source: CollectionSourceSpec,
    private readonly host: SubtaskHost,
    barrier: Barrier,
  ) {
    this.chain = new Chain(operator, host, barrier);
    this.position = barrier.sources[operator.uid]?.[ELEMENTS]?.offset ?? 0;
  }

  get isReady(): boolean {
    if (this.chain.hasEnded || this.host.stopAt) return false;
    return !this.isPulling || this.arrived!.length > 0;
  }

  get isFinished(): boolean {
    return this.chain.hasEnded;
  }

  follow(): void {}

  positions(): [] {
    return [];
  }

  step(budget: Budget): void {
    const { origin, subtask } = this.host;
    do {
      const element = subtask === 0 ? this.take() : DONE;
      if (element === WAITING) return;
      if (element === DONE) return this.chain.advance(END_OF_TIME);
      if (this.taken++ < this.position) continue;
      origin.place = COLLECTION;
      origin.offset = this.position++;
      this.chain.output.push(element);
    } while (budget.allowsMore());
  }

  save(barrier: Barrier): void {
    barrier.sources[this.operator.uid] = {
      [ELEMENTS]: { offset: this.position, watermarkMs: this.chain.time.watermarkMs },
    };
    this.chain.save(barrier);
  }

  private take(): unknown {
    const iterator = (this.iterator ??= this.start());
    if (this.arrived) {
      if (this.arrived.length > 0) return this.arrived.shift();
      if (!this.isPulling) this.host.spawn(this.pull(iterator as AsyncIterator<unknown>, this.arrived));
      return WAITING;
    }
    try {
      const next = (iterator as Iterator<unknown>).next();
      return next.done ? DONE : next.value;
    } catch (error) {
      throw this.failure(error);
    }
  }

  private start(): AnyIterator {
    const { elements } = this.source;
    if (Symbol.asyncIterator in elements) this.arrived = [];
    const iterator = Symbol.asyncIterator in elements ? elements[Symbol.asyncIterator]() : elements[Symbol.iterator]();
    if (started.has(iterator)) {
      throw new InvalidJobError(
        `Source ${this.operator.label} has to be read from its start, but its iterator has been used already. ` +
          'Pass an array, or an object whose Symbol.iterator starts afresh each time.',
      );
    }
    started.add(iterator);
    // Lets a generator close its files.
    this.host.signal.addEventListener('abort', () => void (async () => iterator.return?.())().catch(ignore), {
      once: true,
    });
    return iterator;
  }

  private async pull(iterator: AsyncIterator<unknown>, arrived: unknown[]): Promise<void> {
    this.isPulling = true;
    try {
      for (let count = 0; count < MAX_READ_AHEAD && !this.host.signal.aborted; count++) {
        const next = await iterator.next();
        arrived.push(next.done ? DONE : next.value);
        this.host.wake();
        if (next.done) return;
      }
    } catch (error) {
      throw this.failure(error);
    }
    this.isPulling = false;
    this.host.wake();
  }

  private failure(cause: unknown): Error {
    const origin = new Origin();
    origin.place = COLLECTION;
    origin.offset = this.taken + (this.arrived?.length ?? 0);
    return origin.failure(this.operator.label, cause);
  }
}
