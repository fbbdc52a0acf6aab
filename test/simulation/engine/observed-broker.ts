import { MemoryBroker } from '@millrace/memory';
import { LogError, partitionId, RecordCursor, storedAt } from '@millrace/ports';

/**
 * The in-memory broker, with two additions. It tells a listener of each transaction that commits. And as a real one does,
 * it answers EndTxn before it has written the markers, one partition at a time, and makes that producer wait meanwhile.
 */
export class ObservedBroker extends MemoryBroker {
  markerDelayMs = () => 0;
  onCommit = (_transaction) => {};
  onPlainWrite = (_place) => {};
  private readonly written = new Map();
  /** By transactional id. */
  private readonly ending = new Map();
  private readonly pendingOffsets = new Set();

  append(place, block, transaction) {
    const offset = super.append(place, block, transaction);
    if (!transaction) this.onPlainWrite(place);
    else
      this.written.set(transaction, [
        ...(this.written.get(transaction) ?? []),
        { ...place, block: storedAt(offset, block) },
      ]);
    return offset;
  }

  initProducer(id, timeoutMs) {
    return this.afterEnding(id, () => {
      const epoch = super.initProducer(id, timeoutMs);
      return this.afterEnding(id, () => epoch);
    });
  }

  addPartitions(epoch, places) {
    return this.afterEnding(epoch.transactionalId, () => super.addPartitions(epoch, places));
  }

  addGroup(epoch, groupId) {
    return this.afterEnding(epoch.transactionalId, () => super.addGroup(epoch, groupId));
  }

  stableOffsets(groupId, places) {
    for (const offsets of this.pendingOffsets) {
      if (places.some((place) => offsets.has(partitionId(place))))
        throw new LogError('unstable-offsets', 'Its marker is still to be written.');
    }
    return super.stableOffsets(groupId, places);
  }

  end(epoch, state) {
    const { transaction, transactionalId } = epoch;
    const blocks = this.written.get(transaction) ?? [];
    this.written.delete(transaction);
    epoch.transaction = undefined;
    transaction.cancelTimeout();
    transaction.state = state;
    if (state === 'committed') {
      const offsets = new Map([...transaction.offsets.values()].flatMap((each) => [...each]));
      this.onCommit({ transactionalId, blocks, offsets });
    }

    const writes = [...transaction.partitions].map((partition) => () => partition.writeMarker(transaction));
    for (const [group, offsets] of transaction.offsets) {
      this.pendingOffsets.add(offsets);
      writes.push(() => {
        this.pendingOffsets.delete(offsets);
        if (state === 'committed') for (const [id, offset] of offsets) group.offsets.set(id, offset);
        this.committed.wake();
      });
    }
    const late = writes.flatMap((write) => {
      const delayMs = this.markerDelayMs();
      if (delayMs > 0) return new Promise((resolve) => this.clock.setTimer(delayMs, () => resolve(write())));
      write();
      return [];
    });
    if (late.length > 0)
      this.ending.set(
        transactionalId,
        Promise.all(late).then(() => this.ending.delete(transactionalId)),
      );
  }

  /** The real one answers CONCURRENT_TRANSACTIONS, which our client retries. */
  private afterEnding(id, action) {
    return this.ending.has(id) ? this.ending.get(id).then(() => this.afterEnding(id, action)) : action();
  }
}

export function* recordsOf(block) {
  for (const record = new RecordCursor(block); record.next();) yield record;
}
