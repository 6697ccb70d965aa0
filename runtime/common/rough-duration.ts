const UNITS = [
  ['days', 86_400_000],
  ['h', 3_600_000],
  ['min', 60_000],
  ['s', 1000],
] as const;

/** For messages, in the largest unit of which there are at least two. */
export function roughDuration(milliseconds: number): string {
  const [unit, unitMs] = UNITS.find(([, unitMs]) => milliseconds >= 2 * unitMs) ?? ['ms', 1];
  return `${Math.round(milliseconds / unitMs)} ${unit}`;
}
