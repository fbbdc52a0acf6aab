import { ignore, isThenable } from '@millrace/base';

/** A promise would pass for an element, or for `true`, and its rejection would end the process. */
export function refusePromise<T>(result: T): T {
  if (!isThenable(result)) return result;
  result.then(undefined, ignore);
  throw new TypeError('The function returned a promise, but it must be synchronous. Use mapAsync for calls that wait');
}
