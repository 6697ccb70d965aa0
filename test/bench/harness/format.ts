import { median } from './statistics.js';

/** Three significant digits, which is more than the noise allows. What could not be measured is a dash. */
export function figure(value: number | undefined): string {
  if (value === undefined || !Number.isFinite(value)) return '–';
  return value.toLocaleString('en-US', { maximumSignificantDigits: 3 });
}

/** The median, and the range if there is one. */
export function spread(values: number[]): string {
  const [middle, lowest, highest] = [median(values), Math.min(...values), Math.max(...values)].map(figure);
  return lowest === highest ? middle : `${middle} (${lowest}–${highest})`;
}

/** A Markdown table, padded so that it also reads well in a terminal. */
export function table(head: string[], rows: string[][]): string {
  const widths = head.map((title, column) => Math.max(3, title.length, ...rows.map((row) => row[column].length)));
  const line = (cells: string[]) => `| ${cells.map((cell, column) => cell.padEnd(widths[column])).join(' | ')} |`;
  return [head, widths.map((width) => '-'.repeat(width)), ...rows].map(line).join('\n');
}

export type Target = { atMost: number } | { atLeast: number };

export function describeTarget(target: Target): string {
  return 'atMost' in target ? `≤ ${figure(target.atMost)}` : `≥ ${figure(target.atLeast)}`;
}

export function verdict(value: number, target: Target): 'met' | 'missed' | 'not measured' {
  if (!Number.isFinite(value)) return 'not measured';
  return ('atMost' in target ? value <= target.atMost : value >= target.atLeast) ? 'met' : 'missed';
}
