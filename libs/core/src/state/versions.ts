// Each version of a state is stored under a name of its own, and a pane has only one of them.
import { InvalidJobError, messageOf } from '@millrace/base';
import { copyValue, copyWithin } from '../codec/values';
import { refusePromise } from '../operators/refuse-promise';
import { MAX_ENTRY_BYTES } from './change-writer';
import type { StateDescriptor } from './descriptors';
import { itemsOf, type Pane } from './entries';
import type { KeyedState } from './keyed-state';

/** No descriptor's name has it. */
const SEPARATOR = '\x01';

export const versionedName = (name: string, version: number): string =>
  version === 1 ? name : name + SEPARATOR + version;

export function splitVersion(storedName: string): [name: string, version: number] {
  const at = storedName.indexOf(SEPARATOR);
  return at < 0 ? [storedName, 1] : [storedName.slice(0, at), Number(storedName.slice(at + 1))];
}

/**
 * Brings what the pane has of an earlier version to the descriptor's, and says whether there was any.
 * No record is to blame if that fails, so it throws what stops the job even with a dead-letter topic.
 */
export function migrate(state: KeyedState, pane: Pane, name: string, descriptor: StateDescriptor<unknown>): boolean {
  const { version } = descriptor;
  const slot = pane.slots?.find((each) => each.name.startsWith(name) && splitVersion(each.name)[0] === name);
  const found = slot ? splitVersion(slot.name)[1] : version;
  if (found === version) return false;
  if (found > version) {
    throw new InvalidJobError(
      `A later build has stored version ${found} of the state "${descriptor.name}", and this one has version ${version}. Deploy that build`,
    );
  }
  const items = itemsOf(slot);
  const values = items.map(({ value }) => {
    try {
      const next = refusePromise(descriptor.migrate!(copyValue(value), found));
      if (next === undefined && value !== undefined) throw new TypeError('It returned undefined');
      return copyWithin(next, MAX_ENTRY_BYTES);
    } catch (error) {
      throw new InvalidJobError(
        `The migrate of the state "${descriptor.name}" failed on a value of version ${found}: ${messageOf(error)}`,
      );
    }
  });
  items.forEach((item, index) => {
    const { key, order, expiresAtMs, expiresIn } = item;
    const migrated = state.putItem(pane, versionedName(name, version), key, values[index], order);
    Object.assign(migrated, { expiresAtMs, expiresIn });
    state.removeItem(item);
  });
  return true;
}
