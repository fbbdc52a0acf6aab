import { sleep, StoreUnavailableError, type SubtaskStore } from '@millrace/ports';
import type { Job } from '../job';

const MAX_DELAY_MS = 500;
const REMINDER_MS = 10_000;
/** How many different causes are logged between two reminders. */
const MAX_CAUSES = 4;

/** Waits for a store that is away, and says so. Every call can be repeated, because writes are compare-and-set. */
export class PatientStore implements SubtaskStore {
  /** The causes logged since the last reminder, whichever call met them. Empty while the store answers. */
  private readonly told = new Set<string>();
  private warnedAtMs = -Infinity;
  private waitingCalls = 0;

  constructor(
    private readonly store: SubtaskStore,
    private readonly job: Job,
    private readonly subtask: number,
    private readonly signal: AbortSignal,
  ) {}

  barrier: SubtaskStore['barrier'] = () => this.retry(() => this.store.barrier());
  load: SubtaskStore['load'] = (...request) => this.retry(() => this.store.load(...request));
  timers: SubtaskStore['timers'] = (...request) => this.retry(() => this.store.timers(...request));
  apply: SubtaskStore['apply'] = (...request) => this.retry(() => this.store.apply(...request));
  rebuild: SubtaskStore['rebuild'] = (...request) => this.retry(() => this.store.rebuild(...request));

  private async retry<T>(call: () => Promise<T>): Promise<T> {
    for (let failures = 0; ; failures++) {
      this.signal.throwIfAborted();
      try {
        const result = await call();
        this.signal.throwIfAborted();
        if (failures > 0 && --this.waitingCalls === 0) this.noteReturn();
        return result;
      } catch (error) {
        if (!(error instanceof StoreUnavailableError) || this.signal.aborted) throw error;
        if (failures === 0) this.waitingCalls++;
        this.warnOf(error.message);
        await sleep(this.job.clock, Math.min(10 * 2 ** failures, MAX_DELAY_MS), this.signal);
      }
    }
  }

  private warnOf(cause: string): void {
    const { told, job } = this;
    job.monitor.storeProblems.set(this.subtask, cause);
    if (job.clock.elapsedMs() - this.warnedAtMs >= REMINDER_MS) told.clear();
    // A new cause may have another remedy, so it does not wait for the reminder.
    if (told.has(cause) || told.size === MAX_CAUSES) return;
    told.add(cause);
    this.warnedAtMs = job.clock.elapsedMs();
    job.logger.warn(`Subtask ${this.subtask} is waiting for the state store. ${cause}`);
  }

  private noteReturn(): void {
    this.told.clear();
    this.job.monitor.storeProblems.delete(this.subtask);
    this.job.logger.log(`The state store answers again for subtask ${this.subtask}.`);
  }
}
