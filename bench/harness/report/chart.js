// The medians as bar charts in one SVG, with a panel for each test and figure.
import { QUERIES } from '../tests.js';
import { summarise } from './summary.js';
import { fixed } from './tables.js';

const PANELS_ACROSS = 3;
const [MARGIN, PANEL_WIDTH, LABEL_WIDTH, BAR_WIDTH] = [20, 320, 138, 120];
const [HEADING_HEIGHT, TITLE_HEIGHT, ROW_HEIGHT, BAR_HEIGHT, GAP] = [26, 22, 20, 14, 14];
const COLOURS = { ours: '#0b6bcb', peer: '#a4adb8', ink: '#1c2430', faint: '#566170' };
const NAMES = {
  flink: 'Flink',
  'flink-rocksdb': 'Flink on RocksDB',
  'kafka-streams': 'Kafka Streams',
  'kafka-streams-dynamic': 'K. Streams, dynamic',
  quix: 'Quix Streams',
  'millrace-uncombined': 'Not commutative',
  'millrace-dynamic': 'Millrace, no replicaId',
  'millrace-builtin-json': 'Millrace, built-in JSON',
};

const BASIC = ['etl', 'window', 'sum'];
const panels = (tests, pick, digits = 0, suffix = '') =>
  tests.map((test) => ({ test, title: test + suffix, pick, digits }));

const SECTIONS = [
  {
    heading: 'Sustained rate',
    unit: 'thousands of records a second; more is better',
    panels: panels(
      [...BASIC, 'json-wiki', 'json-nested', ...QUERIES.map((query) => `nexmark-${query}`)],
      (row) => row.recordsPerSecond / 1000,
    ),
  },
  {
    heading: 'Engine CPU',
    unit: 'microseconds a record; less is better',
    panels: panels(BASIC, (row) => (1e6 * row.engineCpuSeconds) / row.records, 1),
  },
  { heading: 'Peak memory', unit: 'MB; less is better', panels: panels(BASIC, (row) => row.peakRssMb) },
  {
    heading: 'Latency and recovery',
    unit: 'less is better',
    panels: [
      ...panels(['latency-etl', 'latency-sum'], (row) => row.p99Ms, 0, ', p99 in ms'),
      ...panels(['recovery'], (row) => row.firstOutputSeconds, 1, ', in seconds'),
    ],
  },
];

const text = (x, y, content, attributes = '') => `<text x="${x}" y="${y}" ${attributes}>${content}</text>`;

function label({ engine, parallelism }, rows) {
  if (engine === 'millrace') return `Millrace, ${parallelism} replica${parallelism === 1 ? '' : 's'}`;
  const isOneOfSeveral = rows.filter((row) => row.engine === engine).length > 1;
  return (NAMES[engine] ?? engine) + (isOneOfSeveral ? ` × ${parallelism}` : '');
}

function drawPanel({ title, pick, digits, rows }, left, top) {
  const largest = Math.max(...rows.map(pick));
  const bars = rows.flatMap((row, i) => {
    const [x, y] = [left + LABEL_WIDTH, top + TITLE_HEIGHT + i * ROW_HEIGHT];
    const width = Math.max(1, Math.round((BAR_WIDTH * pick(row)) / largest));
    const colour = row.engine === 'millrace' ? COLOURS.ours : COLOURS.peer;
    return [
      text(x - 6, y + 11, label(row, rows), 'text-anchor="end"'),
      `<rect x="${x}" y="${y}" width="${width}" height="${BAR_HEIGHT}" fill="${colour}"/>`,
      text(x + width + 5, y + 11, fixed(pick(row), digits)),
    ];
  });
  return [text(left + LABEL_WIDTH, top + 14, title, 'font-weight="bold"'), ...bars];
}

export function chart(results) {
  const summary = summarise(results);
  const width = 2 * MARGIN + PANELS_ACROSS * PANEL_WIDTH;
  const shapes = [];
  let top = MARGIN;
  for (const { heading, unit, panels } of SECTIONS) {
    const filled = panels
      .map((panel) => ({ ...panel, rows: summary.filter((row) => row.test === panel.test && panel.pick(row) > 0) }))
      .filter(({ rows }) => rows.length > 0);
    if (filled.length === 0) continue;
    shapes.push(
      text(MARGIN, top + 12, heading, 'font-size="15" font-weight="bold"'),
      text(width - MARGIN, top + 12, unit, `text-anchor="end" fill="${COLOURS.faint}"`),
      `<rect x="${MARGIN}" y="${top + 19}" width="${width - 2 * MARGIN}" height="1" fill="${COLOURS.peer}"/>`,
    );
    top += HEADING_HEIGHT;
    while (filled.length > 0) {
      const line = filled.splice(0, PANELS_ACROSS);
      shapes.push(...line.flatMap((panel, i) => drawPanel(panel, MARGIN + i * PANEL_WIDTH, top)));
      top += TITLE_HEIGHT + ROW_HEIGHT * Math.max(...line.map(({ rows }) => rows.length)) + GAP;
    }
  }
  const size = `width="${width}" height="${top}"`;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" ${size} viewBox="0 0 ${width} ${top}" role="img">`,
    '<title>Results of the Millrace benchmark</title>',
    `<rect ${size} fill="#ffffff"/>`,
    `<g font-family="Helvetica, Arial, sans-serif" font-size="12" fill="${COLOURS.ink}">`,
    ...shapes,
    '</g>\n</svg>\n',
  ].join('\n');
}
