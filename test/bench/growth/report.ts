import { describeTarget, figure, table, verdict } from '../harness/format.js';
import type { Figure } from './scenario.js';

/** How much faster than the work a figure may grow before that is more than noise. */
const TOLERANCE = 1.25;

/** A scenario's figures at one scale. */
export interface Column {
  scale: number;
  figures: Figure[];
}

function judge(columns: Column[], row: number): [target: string, result: string] {
  const [smallest, largest] = [columns[0], columns[columns.length - 1]];
  const { value, target } = largest.figures[row];
  if (target === undefined) return ['', ''];
  if (target !== 'proportional') return [describeTarget(target), verdict(value, target)];
  if (columns.length === 1) return ['no faster than the work', 'needs two scales'];
  const limit = { atMost: (TOLERANCE * smallest.figures[row].value * largest.scale) / smallest.scale };
  return [`${describeTarget(limit)} (no faster than the work)`, verdict(value, limit)];
}

/** `columns` ascend by scale, and the last is the one that is judged. */
export function growthTable(columns: Column[]): string {
  return table(
    ['Figure', ...columns.map(({ scale }) => `× ${scale}`), 'Target', 'Result'],
    columns[0].figures.map(({ name }, row) => [
      name,
      ...columns.map(({ figures }) => figure(figures[row].value)),
      ...judge(columns, row),
    ]),
  );
}
