import type { HistoryPoint } from '@millrace/admin';
import type { JSX } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import uPlot from 'uplot';
import { bytes, duration, NONE, short } from '../format';
import type { Theme } from '../theme';
import type { ViewProps } from './view';

const HEIGHT = 220;

interface ChartSpec {
  readonly title: string;
  readonly series: Partial<Record<keyof HistoryPoint, string>>;
  format(value: number): string;
}

const CHARTS: readonly ChartSpec[] = [
  { title: 'Throughput, in records a second', series: { inPerSecond: 'In', outPerSecond: 'Out' }, format: short },
  { title: 'Lag, in records', series: { lag: 'Lag' }, format: short },
  { title: 'Checkpoint duration', series: { checkpointMs: 'Slowest replica' }, format: duration },
  { title: 'Checkpoint size', series: { checkpointBytes: 'All replicas' }, format: bytes },
];

const clock = (seconds: number | null): string =>
  seconds === null ? NONE : new Date(1000 * seconds).toISOString().slice(11, 19);

function optionsOf({ series, format }: ChartSpec, width: number): uPlot.Options {
  const color = (name: string): string => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
  const axis = { stroke: color('quiet'), grid: { stroke: color('line'), width: 1 }, ticks: { show: false } };
  return {
    width,
    height: HEIGHT,
    padding: [10, 32, 0, 0],
    cursor: { drag: { x: false, y: false } },
    scales: { y: { range: (_plot, _min, max) => [0, 1.1 * max || 1] } },
    axes: [
      { ...axis, space: 90, size: 30, values: (_plot, ticks) => ticks.map(clock) },
      { ...axis, size: 64, values: (_plot, ticks) => ticks.map(format) },
    ],
    series: [
      { label: 'UTC', value: (_plot, seconds) => clock(seconds) },
      ...Object.values(series).map((label, index): uPlot.Series => ({
        label,
        stroke: color(index === 0 ? 'accent' : 'second'),
        dash: index === 0 ? undefined : [6, 4],
        width: 2,
        points: { show: false },
        value: (_plot, value) => (value === null ? NONE : format(value)),
      })),
    ],
  };
}

function Chart({
  spec,
  history,
  theme,
}: {
  spec: ChartSpec;
  history: readonly HistoryPoint[];
  theme: Theme;
}): JSX.Element {
  const box = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot | undefined>(undefined);
  const names = Object.keys(spec.series) as (keyof HistoryPoint)[];
  useEffect(() => {
    const element = box.current!;
    const made = (plot.current = new uPlot(optionsOf(spec, element.clientWidth), [], element));
    const sizes = new ResizeObserver(() => made.setSize({ width: element.clientWidth, height: HEIGHT }));
    sizes.observe(element);
    return () => (sizes.disconnect(), made.destroy());
  }, [spec, theme]);
  useEffect(() => {
    const columns = names.map((name) => history.map((point) => point[name]));
    plot.current!.setData([history.map(({ atMs }) => atMs / 1000), ...columns]);
  }, [history, theme]);
  const last = history.at(-1);
  return (
    <figure class="card">
      <figcaption>
        <h2>{spec.title}</h2>
        <span class="quiet">
          {last && names.map((name) => `${spec.series[name]}: ${spec.format(last[name])}`).join(' · ')}
        </span>
      </figcaption>
      <div ref={box} />
    </figure>
  );
}

export const Charts = ({ job, theme }: ViewProps): JSX.Element => (
  <div class="charts">
    {CHARTS.map((spec) => (
      <Chart spec={spec} history={job.history} theme={theme} />
    ))}
  </div>
);
