import { systemClock } from '@millrace/memory';
import { ChangeKind } from '@millrace/ports';
import { RedisStore } from '@millrace/redis';
import { pack } from '../contracts/store.contract';
import { afterTest } from './servers';

export const PREFIX = 'millrace:{job:id:0}:';
export const at = (offset, incarnation = 'first') => ({ incarnation, offset, caughtUpAtMs: 1000 + offset });
/** A position that claims nothing, and that the runtime rebuilds from. */
export const GIVEN_UP = { incarnation: 'first', offset: 0, caughtUpAtMs: 0 };
export const value = (key, ...text) => [ChangeKind.Value, 'sum', key, '', ...text];

/** A subtask at offset 1, where the key "a" has the value "old". */
export async function openSubtask(config) {
  const store = new RedisStore(config, systemClock);
  afterTest(() => store.close());
  await store.connect();
  const subtask = store.subtask({ name: 'job', id: 'id' }, 0);
  await subtask.rebuild(undefined, at(0));
  await subtask.apply(at(0), at(1), pack([value('a', 'old')]));
  return subtask;
}

export async function stateOf(subtask) {
  const { position, result } = await subtask.load('sum', 'value', [Buffer.from('a')]);
  return { position, a: result[0][0]?.[1].toString() };
}
