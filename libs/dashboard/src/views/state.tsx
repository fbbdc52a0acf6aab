import type { KeyState } from '@millrace/admin';
import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { get, jobPath } from '../api';
import { count, NONE, time } from '../format';
import { Problem, Table, textColumn } from '../parts';
import type { ViewProps } from './view';

type Found = KeyState & { entryCount: number; timerCount: number };
type Entry = KeyState['entries'][number];
type Timer = KeyState['timers'][number];

const windowOf = ({ window }: Entry | Timer): string =>
  window ? `${time(window.start)} to ${time(window.end)}` : NONE;
const shown = (value: unknown): JSX.Element => <code>{value === undefined ? NONE : JSON.stringify(value)}</code>;

const ENTRIES = [
  textColumn<Entry>('State', ({ name, version }) => (version ? `${name} (version ${version})` : name)),
  textColumn<Entry>('Window', windowOf),
  textColumn<Entry>('Entry', ({ key }) => shown(key)),
  textColumn<Entry>('Value', ({ value }) => shown(value)),
  textColumn<Entry>('Expires', ({ expiresAtMs }) => time(expiresAtMs)),
];
const TIMERS = [
  textColumn<Timer>('Fires at', ({ timeMs }) => time(timeMs)),
  textColumn<Timer>('Clock', ({ domain }) => domain),
  textColumn<Timer>('Window', windowOf),
];

function Result({ found }: { found: Found }): JSX.Element {
  const { operator, subtask, entries, timers, entryCount, timerCount } = found;
  const part = (rows: number, all: number): string => (rows < all ? `, the first ${count(rows)} of ${count(all)}` : '');
  return (
    <>
      <Table
        title={`State in ${operator}, subtask ${subtask}${part(entries.length, entryCount)}`}
        rows={entries}
        columns={ENTRIES}
        empty="There is none."
      />
      <Table title={`Timers in ${operator}${part(timers.length, timerCount)}`} rows={timers} columns={TIMERS} />
    </>
  );
}

export function State({ job }: ViewProps): JSX.Element {
  const [result, setResult] = useState<{ key: string; operators?: Found[]; error?: string }>();
  const keyed = job.operators.filter(({ role }) => role === 'keyed');
  if (keyed.length === 0) return <p class="quiet">This job has no keyed state.</p>;

  async function lookUp(event: JSX.TargetedEvent<HTMLFormElement>): Promise<void> {
    event.preventDefault();
    const query = new URLSearchParams([...new FormData(event.currentTarget)] as string[][]);
    const asked = { key: query.get('key')! };
    setResult(asked);
    const answer = await get<{ operators: Found[] }>(`${jobPath(job.name)}/state?${query}`).catch(
      ({ message }: Error) => ({ error: message }),
    );
    setResult((current) => (current === asked ? { ...asked, ...answer } : current));
  }

  const outcome = !result?.operators
    ? 'is being looked up'
    : result.operators.length > 0
      ? 'has committed:'
      : 'has no state.';
  return (
    <>
      <form class="card" onSubmit={(event) => void lookUp(event)}>
        <label class="wide">
          Key <input name="key" autocomplete="off" spellcheck={false} />
        </label>
        <label>
          Read as
          <select name="type">
            <option value="text">Text</option>
            <option value="json">JSON: a number or tuple</option>
            <option value="bigint">A bigint</option>
            <option value="hex">Bytes in hex</option>
          </select>
        </label>
        <label>
          Operator
          <select name="operator">
            <option value="">All</option>
            {keyed.map(({ id, name }) => (
              <option value={id}>{name}</option>
            ))}
          </select>
        </label>
        <button class="primary">Look up</button>
      </form>
      <Problem text={result?.error} />
      <p role="status">
        {result && !result.error && (
          <>
            The key <code>{result.key}</code> {outcome}
          </>
        )}
      </p>
      {result?.operators?.map((found) => (
        <Result found={found} />
      ))}
    </>
  );
}
