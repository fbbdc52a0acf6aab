/** The fields of a Wikipedia edit that the job uses. */
export interface Edit {
  /** ISO 8601. */
  time: string;
  user: string;
  page: string;
  /** Bytes added, less bytes deleted. */
  delta: number;
}

/** What one user did in the five seconds from `start`. */
export interface BytesPerUser {
  user: string;
  start: number;
  bytes: number;
}
