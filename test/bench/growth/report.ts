import { figure, table } from '../harness/format.js';
import type { Mode } from '../perdure/deployment.js';
import type { Figures } from './scenario.js';

/** What one run of a scenario measured. */
export interface Column {
  mode: Mode;
  isBaseline: boolean;
  scale: number;
  figures: Figures;
}

const nameOf = ({ mode, isBaseline }: Column) => (isBaseline ? `baseline ${mode}` : mode);

/** Of one scale: a cluster against embedded mode in the same checkout, and each mode against its baseline. */
function isRatio(ours: Column, other: Column): boolean {
  if (ours.scale !== other.scale || ours.isBaseline) return false;
  return other.isBaseline ? ours.mode === other.mode : ours.mode === 'cluster' && other.mode === 'embedded';
}

/** A column for each run, and then the ratios between them. */
export function growthTable(columns: Column[]): string {
  const ratios = columns.flatMap((ours) =>
    columns.filter((other) => isRatio(ours, other)).map((other) => [ours, other]),
  );
  const names = new Set(columns.flatMap(({ figures }) => Object.keys(figures)));
  return table(
    [
      'Figure',
      ...columns.map((column) => `${nameOf(column)} × ${column.scale}`),
      ...ratios.map(([ours, other]) => `${nameOf(ours)} / ${nameOf(other)} × ${ours.scale}`),
    ],
    [...names].map((name) => [
      name,
      ...columns.map(({ figures }) => figure(figures[name])),
      ...ratios.map(([ours, other]) => figure(ours.figures[name] / other.figures[name])),
    ]),
  );
}
