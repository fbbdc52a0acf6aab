import { MillraceError, unknownVersion } from '@millrace/base';

const VERSION = 1;

/** For the manifest, barriers, and what members tell each other. */
export const encodeVersioned = (fields: object): Buffer => Buffer.from(JSON.stringify({ version: VERSION, ...fields }));

/** Objects come back with no prototype, because users' uids are among their keys. */
export function decodeVersioned<T>(bytes: Buffer | undefined, what: string): T {
  let value: { version?: unknown } | null = null;
  try {
    value = JSON.parse(String(bytes), (_name, field: unknown) =>
      typeof field === 'object' && field !== null && !Array.isArray(field) ? Object.setPrototypeOf(field, null) : field,
    );
  } catch {
    // Reported below.
  }
  if (value?.version === VERSION) return value as T;
  if (value?.version !== undefined) throw unknownVersion(what, value.version);
  throw new MillraceError(
    'INCOMPATIBLE',
    `${what} was not written by Millrace. Give the job a name that nothing else uses.`,
  );
}

/** A record whose keys may be anything, `__proto__` too. */
export const emptyRecord = <T>(): Record<string, T> => Object.create(null) as Record<string, T>;
