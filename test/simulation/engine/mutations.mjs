// Faults to put into the source, each as the text to replace in a file. The simulation has to catch every one.
const STABLE_WAIT = {
  file: 'libs/runtime/src/worker/ownership.ts',
  from: 'await this.membership.stableOffsets(',
  to: 'true ? [-1] : this.membership.stableOffsets(',
};

export const MUTATIONS = {
  // What a real broker does when it is sent no member id.
  'no-generation-check': [{ file: 'libs/memory/src/log/memory-broker.ts', from: 'group.check(member);', to: '' }],
  'no-stable-offsets': [STABLE_WAIT],
  // Replaying up to the high watermark waits for the same transaction, so it takes both to lose rows.
  'no-wait-at-all': [
    STABLE_WAIT,
    {
      file: 'libs/runtime/src/store/store-view.ts',
      from: "log.offset(this.changelog, 'end')",
      to: "log.offset(this.changelog, 'stable')",
    },
  ],
  'no-compare-and-set': [
    {
      file: 'libs/memory/src/store/memory-store.ts',
      from: 'this.position?.incarnation !== from.incarnation || this.position.offset !== from.offset',
      to: 'false',
    },
  ],
  'apply-before-commit': [
    {
      file: 'libs/runtime/src/checkpoint/committer.ts',
      from: 'cut.subtask.store.apply(transaction.keptBlocks(cut.subtask.index));',
      to: '',
    },
    {
      file: 'libs/runtime/src/checkpoint/committer.ts',
      from: 'await producer.commit();',
      to: 'for (const { subtask } of cuts) subtask.store.apply(transaction.keptBlocks(subtask.index)); await producer.commit();',
    },
  ],
};
