import { figure } from '../harness/format.js';
import { median } from '../harness/statistics.js';
import { type Entry, isPerdure } from './plan.js';
import type { Results } from './rounds.js';
import type { Turn } from './turn.js';

const MARGIN_PX = 16;
const CHARACTER_PX = 7;
const PANEL_PX = 380;
/** The longest bar leaves room for its figure. */
const BAR_PX = PANEL_PX - 170;
const TOP_PX = 44;
const ROW_PX = 26;

/** The entries that share a label, from the fewest callers to the most. */
type Row = [Entry, Turn[]][];

const PANELS = [
  { title: 'Workflows a second (more is better)', measure: 'rate', pick: (row: Row) => row[row.length - 1] },
  { title: 'p50 ms (less is better)', measure: 'p50', pick: (row: Row) => row[0] },
] as const;

const middleOf = (row: number) => TOP_PX + (row + 0.5) * ROW_PX;
const text = (x: number, y: number, content: string, attributes = '') =>
  `<text x="${x}" y="${y + 4}" ${attributes}>${content}</text>`;

function panel(rows: Row[], { title, measure, pick }: (typeof PANELS)[number], left: number): string[] {
  const shown = rows.map(pick).map(([entry, turns]) => ({ entry, values: turns.map((turn) => turn[measure]) }));
  const largest = Math.max(...shown.flatMap(({ values }) => values));
  const x = (value: number) => left + Math.max(1, Math.round((BAR_PX * value) / largest));
  const bars = shown.flatMap(({ entry: { system, callers }, values }, row) => {
    const y = middleOf(row);
    const [lowest, middle, highest] = [Math.min(...values), median(values), Math.max(...values)];
    const fill = isPerdure(system) && !system.baseline ? '#3b7dd8' : '#b4bac2';
    const load = `<tspan fill="#656d76">(${callers} caller${callers > 1 ? 's' : ''})</tspan>`;
    return [
      `<rect x="${left}" y="${y - 8}" width="${x(middle) - left}" height="16" fill="${fill}"/>`,
      `<path d="M${x(lowest)} ${y}H${x(highest)}" stroke="#1f2328"/>`,
      text(x(highest) + 6, y, `${figure(middle)} ${load}`),
    ];
  });
  return [text(left, TOP_PX - 18, title, 'font-weight="bold"'), ...bars];
}

/** Bars from zero on a linear scale, for the medians, with a line through each for its range. */
export function chart(results: Results): string {
  const byCallers = [...results].sort(([a], [b]) => a.callers - b.callers);
  const labels = [...new Set(byCallers.map(([{ label }]) => label))].sort();
  const rows = labels.map((label) => byCallers.filter(([entry]) => entry.label === label));
  const left = 2 * MARGIN_PX + CHARACTER_PX * Math.max(...labels.map(({ length }) => length));
  const [width, height] = [left + PANELS.length * PANEL_PX, TOP_PX + rows.length * ROW_PX + MARGIN_PX];
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" role="img" font-family="sans-serif" font-size="13" fill="#1f2328">`,
    '<title>Three sequential steps: workflows a second with the most callers, and latency with the fewest</title>',
    `<rect width="${width}" height="${height}" fill="#fff"/>`,
    ...labels.map((label, row) => text(MARGIN_PX, middleOf(row), label)),
    ...PANELS.flatMap((each, index) => panel(rows, each, left + index * PANEL_PX)),
    '</svg>\n',
  ].join('\n');
}
