import { figure } from '../harness/format.js';
import { median } from '../harness/statistics.js';
import type { Entry } from './rounds.js';

const MARGIN = 16;
const LABELS = 210;
const PANEL = 330;
/** The longest bar leaves room for its figure. */
const BAR = PANEL - 80;
const TOP = 44;
const ROW = 26;

const PANELS = [
  { title: 'Workflows a second (more is better)', values: ({ loaded }: Entry) => loaded.map(({ rate }) => rate) },
  { title: 'p50 ms with one caller (less is better)', values: ({ alone }: Entry) => alone.map(({ p50 }) => p50) },
];

const middleOf = (row: number) => TOP + (row + 0.5) * ROW;
const text = (x: number, y: number, content: string, attributes = '') =>
  `<text x="${x}" y="${y + 4}" ${attributes}>${content}</text>`;

function panel(entries: Entry[], { title, values }: (typeof PANELS)[number], left: number): string[] {
  const largest = Math.max(...entries.flatMap(values));
  const x = (value: number) => left + Math.max(1, Math.round((BAR * value) / largest));
  const bars = entries.flatMap((entry, row) => {
    const [y, rounds] = [middleOf(row), values(entry)];
    const [lowest, middle, highest] = [Math.min(...rounds), median(rounds), Math.max(...rounds)];
    const fill = entry.system === 'embedded' || entry.system === 'cluster' ? '#3b7dd8' : '#b4bac2';
    return [
      `<rect x="${left}" y="${y - 8}" width="${x(middle) - left}" height="16" fill="${fill}"/>`,
      `<path d="M${x(lowest)} ${y}H${x(highest)}" stroke="#1f2328"/>`,
      text(x(highest) + 6, y, figure(middle)),
    ];
  });
  return [text(left, TOP - 18, title, 'font-weight="bold"'), ...bars];
}

/** Bars from zero on a linear scale, for the medians, with a line through each for its range. */
export function chart(entries: Entry[]): string {
  const [width, height] = [MARGIN + LABELS + PANELS.length * PANEL, TOP + entries.length * ROW + MARGIN];
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" role="img" font-family="sans-serif" font-size="13" fill="#1f2328">`,
    '<title>Three sequential steps: workflows a second, and latency with one caller</title>',
    `<rect width="${width}" height="${height}" fill="#fff"/>`,
    ...entries.map(({ label }, row) => text(MARGIN, middleOf(row), label)),
    ...PANELS.flatMap((each, index) => panel(entries, each, MARGIN + LABELS + index * PANEL)),
    '</svg>\n',
  ].join('\n');
}
