import { mkdir, writeFile } from 'node:fs/promises';
import { availableParallelism, cpus, totalmem } from 'node:os';
import { join } from 'node:path';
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

export function describeMachine(): string {
  const memory = `${Math.round(totalmem() / 2 ** 30)} GiB`;
  return `${availableParallelism()} cores (${cpus()[0]?.model}), ${memory} and Node ${process.versions.node}`;
}

/** Writes one file for each extension. */
export async function writeResults(folder: string, name: string, contents: Record<string, string>): Promise<void> {
  await mkdir(folder, { recursive: true });
  for (const [extension, text] of Object.entries(contents)) await writeFile(join(folder, `${name}.${extension}`), text);
  console.error(`Wrote ${join(folder, name)}.{${Object.keys(contents)}}`);
}
