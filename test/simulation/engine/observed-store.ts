import { MemoryStore } from '@millrace/memory';

/** The in-memory store, with a journal of the writes that took effect. That shows them to a checker, and gives snapshots. */
export class ObservedStore extends MemoryStore {
  onApply = (_subtask, _from, _to, _changes) => {};
  /** By subtask. */
  readonly journals = new Map();

  subtask(job, index) {
    const inner = super.subtask(job, index);
    if (!this.journals.has(index)) this.journals.set(index, { inner, writes: [] });
    const journal = this.journals.get(index);
    const journaled =
      (method) =>
      (...args) => {
        const before = inner.position;
        const answer = inner[method](...args);
        if (inner.position === before) return answer;
        const write = { to: inner.position, changes: args[2] };
        journal.writes = method === 'rebuild' ? [write] : [...journal.writes, write];
        if (method === 'apply') this.onApply(index, before?.offset ?? 0, write.to.offset, write.changes);
        return answer;
      };
    return {
      barrier: () => inner.barrier(),
      load: (...args) => inner.load(...args),
      timers: (...args) => inner.timers(...args),
      apply: journaled('apply'),
      rebuild: journaled('rebuild'),
    };
  }

  snapshot() {
    return new Map([...this.journals].map(([index, { writes }]) => [index, writes]));
  }

  /** With no snapshot, it is a flush. Says whether anything was lost. */
  rollBack(snapshot = new Map()) {
    const isLoss = [...this.journals].some(
      ([index, { writes }]) => writes.length > 0 && writes !== snapshot.get(index),
    );
    this.flush();
    for (const [index, journal] of this.journals) {
      const { inner } = journal;
      journal.writes = snapshot.get(index) ?? [];
      for (const { to, changes } of journal.writes) {
        if (changes) inner.apply(inner.position, to, changes);
        else inner.rebuild(undefined, to);
      }
    }
    return isLoss;
  }
}
