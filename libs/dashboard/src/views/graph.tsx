import type { OperatorDetails } from '@millrace/admin';
import type { JSX } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import { count, percent, short, time } from '../format';
import { Meter, numberColumn, Table, textColumn, type Tone } from '../parts';
import { layOut, NODE } from './graph-layout';
import type { ViewProps } from './view';

const COLUMNS = [
  textColumn<OperatorDetails>('Operator', ({ name }) => name),
  textColumn<OperatorDetails>('Kind', ({ kind }) => kind),
  numberColumn<OperatorDetails>('Records in', ({ recordsIn }) => count(recordsIn)),
  numberColumn<OperatorDetails>('Records out', ({ recordsOut }) => count(recordsOut)),
  numberColumn<OperatorDetails>('Late', ({ lateRecords }) => count(lateRecords)),
  numberColumn<OperatorDetails>('Dead letters', ({ deadLetters }) => count(deadLetters)),
  numberColumn<OperatorDetails>('Keys', ({ keys }) => count(keys)),
  numberColumn<OperatorDetails>('Back-pressure', ({ backPressure }) => percent(backPressure)),
  numberColumn<OperatorDetails>('Watermark', ({ watermarkMs }) => time(watermarkMs)),
];

/** Flink's thresholds. */
const toneOf = (backPressure: number): Tone => (backPressure > 0.5 ? 'bad' : backPressure > 0.1 ? 'warning' : 'good');

const boxAround = ({ x, y }: { x: number; y: number }): string =>
  `left:${x - NODE.width / 2}px;top:${y - NODE.height / 2}px;width:${NODE.width}px;height:${NODE.height}px`;

function Figures({ operator }: { operator: OperatorDetails }): JSX.Element {
  const { name, kind, parallelism, recordsIn, recordsOut, inPerSecond, outPerSecond, backPressure } = operator;
  return (
    <>
      <strong class="clipped" title={name}>
        {name}
      </strong>
      <span class="quiet clipped">
        {kind} × {parallelism}
      </span>
      <span class="line">
        In {count(recordsIn)} <span class="quiet">{short(inPerSecond)}/s</span>
      </span>
      <span class="line">
        Out {count(recordsOut)} <span class="quiet">{short(outPerSecond)}/s</span>
      </span>
      <span class="line">
        Back-pressure {percent(backPressure)} <Meter share={backPressure} tone={toneOf(backPressure)} />
      </span>
    </>
  );
}

/** Shows a hot key at a glance. */
function BySubtask({ operator }: { operator: OperatorDetails }): JSX.Element {
  const most = Math.max(1, ...operator.recordsInBySubtask);
  return (
    <aside class="card" aria-label="Records in by subtask">
      <h2 class="clipped">{operator.name}</h2>
      <p class="quiet">Records in, by subtask</p>
      <ol class="shares scrolls" tabIndex={0} aria-label="Shares">
        {operator.recordsInBySubtask.map((records, subtask) => (
          <li>
            <span>{subtask}</span> <Meter share={records / most} /> <span>{count(records)}</span>
          </li>
        ))}
      </ol>
    </aside>
  );
}

export function Graph({ job: { operators } }: ViewProps): JSX.Element {
  const [chosenId, choose] = useState<string>();
  const chosen = operators.find(({ id }) => id === chosenId);
  const shape = JSON.stringify(operators.map(({ id, inputs }) => [id, inputs]));
  const { width, height, nodes, edges } = useMemo(
    () => layOut(operators, document.querySelector('nav')!.clientWidth),
    [shape],
  );
  return (
    <>
      <div class="beside">
        <div class="card scrolls graph">
          <div class="canvas" style={{ width: `${width}px`, height: `${height}px` }}>
            <svg width={width} height={height} aria-hidden="true">
              <marker
                id="arrow"
                viewBox="0 0 8 8"
                refX="8"
                refY="4"
                markerWidth="8"
                markerHeight="8"
                markerUnits="userSpaceOnUse"
                orient="auto"
              >
                <path d="M0 0L8 4L0 8z" />
              </marker>
              {edges.map(({ points, label }) => (
                <polyline
                  class={label && 'shuffle'}
                  points={points.map(({ x, y }) => `${x},${y}`).join(' ')}
                  marker-end="url(#arrow)"
                />
              ))}
              {edges.map(
                ({ label, labelAt }) =>
                  label && (
                    <text x={labelAt.x} y={labelAt.y}>
                      {label}
                    </text>
                  ),
              )}
            </svg>
            {operators.map((operator, index) => (
              <button
                key={operator.id}
                class={`node ${operator.role}`}
                style={boxAround(nodes[index])}
                aria-pressed={operator === chosen}
                onClick={() => choose(operator === chosen ? undefined : operator.id)}
              >
                <Figures operator={operator} />
              </button>
            ))}
          </div>
        </div>
        {chosen && <BySubtask operator={chosen} />}
      </div>
      <Table title="Operators" rows={operators} columns={COLUMNS} />
    </>
  );
}
