import { useEffect, useState } from 'preact/hooks';

const TIMEOUT_MS = 35_000;

export const jobPath = (name: string): string => `api/jobs/${encodeURIComponent(name)}`;

export async function get<T>(path: string): Promise<T> {
  const answer = await fetch(path, { signal: AbortSignal.timeout(TIMEOUT_MS) }).catch(() => {
    throw new Error('This replica does not answer.');
  });
  // The session has ended, and the page that comes instead asks for the token.
  if (answer.status === 401) location.reload();
  const body = (await answer.json()) as T & { error?: string };
  if (!answer.ok) throw new Error(body.error);
  return body;
}

export interface Polled<T> {
  /** The last that came, which stays while there is an error. */
  readonly value?: T;
  readonly error?: string;
}

/** It rests while the page is hidden. */
export function usePolled<T>(path: string, intervalMs: number): Polled<T> {
  const [polled, setPolled] = useState<Polled<T>>({});
  useEffect(() => {
    let timer: number | undefined;
    let isLive = true;
    const poll = async (isFirst = false): Promise<void> => {
      try {
        const value = isFirst || !document.hidden ? await get<T>(path) : undefined;
        if (isLive && value) setPolled({ value });
      } catch (error) {
        if (isLive) setPolled(({ value }) => ({ value, error: (error as Error).message }));
      }
      if (isLive) timer = window.setTimeout(() => void poll(), intervalMs);
    };
    void poll(true);
    return () => {
      isLive = false;
      clearTimeout(timer);
    };
  }, [path, intervalMs]);
  return polled;
}
