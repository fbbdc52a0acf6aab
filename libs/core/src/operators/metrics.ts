export interface Counter {
  /** By 1, unless told otherwise. It cannot go down. */
  inc(amount?: number): void;
  /** In this replica, over all the operator's subtasks. */
  getCount(): number;
}

/**
 * An operator's own metrics, which `/metrics` serves. They are not state: they begin anew with each process, and work
 * that is repeated after a failure counts again. A job can have 200 of them.
 */
export interface MetricGroup {
  counter(name: string): Counter;
  /** `read` is called at each scrape, for as long as this replica has the subtask. It cannot use keyed state. */
  gauge(name: string, read: () => number): void;
}
