export type LogErrorKind =
  /** No answer in time, so the request may or may not have taken effect. */
  | 'unavailable'
  /** The producer's epoch is over: it was fenced, or its transaction timed out. */
  | 'fenced'
  | 'unknown-member'
  | 'stale-generation'
  | 'rebalancing'
  | 'unstable-offsets'
  | 'out-of-range'
  | 'too-large';

/** A failure that the runtime recovers from, or turns into a message of its own. */
export class LogError extends Error {
  override readonly name = 'LogError';

  constructor(
    readonly kind: LogErrorKind,
    message: string,
    options?: { cause?: unknown },
  ) {
    super(message, options);
  }
}

export const isLogError = (error: unknown, ...kinds: LogErrorKind[]): error is LogError =>
  error instanceof LogError && (kinds.length === 0 || kinds.includes(error.kind));
