import { sleep, StoreUnavailableError, type SubtaskStore } from '@millrace/ports';
import type { Services } from '../job';

const MAX_DELAY_MS = 500;
const REMINDER_MS = 10_000;
/** How many different causes are logged between two reminders. */
const MAX_CAUSES = 4;

/** Waits for a store that is away, and says so. Every call can be repeated, because writes are compare-and-set. */
export class PatientStore implements SubtaskStore {
  constructor(
    private readonly store: SubtaskStore,
    private readonly services: Services,
    private readonly subtask: number,
    private readonly signal: AbortSignal,
  ) {}

  barrier: SubtaskStore['barrier'] = () => this.retry(() => this.store.barrier());
  load: SubtaskStore['load'] = (...request) => this.retry(() => this.store.load(...request));
  timers: SubtaskStore['timers'] = (...request) => this.retry(() => this.store.timers(...request));
  apply: SubtaskStore['apply'] = (...request) => this.retry(() => this.store.apply(...request));
  rebuild: SubtaskStore['rebuild'] = (...request) => this.retry(() => this.store.rebuild(...request));

  private async retry<T>(call: () => Promise<T>): Promise<T> {
    const { clock, logger } = this.services;
    let warnedAtMs = -Infinity;
    const told = new Set<string>();
    for (let delayMs = 10; ; delayMs = Math.min(2 * delayMs, MAX_DELAY_MS)) {
      this.signal.throwIfAborted();
      try {
        const result = await call();
        this.signal.throwIfAborted();
        if (warnedAtMs > -Infinity) logger.log(`The state store answers again for subtask ${this.subtask}.`);
        return result;
      } catch (error) {
        if (!(error instanceof StoreUnavailableError) || this.signal.aborted) throw error;
        if (clock.elapsedMs() - warnedAtMs >= REMINDER_MS) told.clear();
        // A new cause may have another remedy, so it does not wait for the reminder.
        if (!told.has(error.message) && told.size < MAX_CAUSES) {
          told.add(error.message);
          logger.warn(`Subtask ${this.subtask} is waiting for the state store. ${error.message}`);
          warnedAtMs = clock.elapsedMs();
        }
        await sleep(clock, delayMs, this.signal);
      }
    }
  }
}
