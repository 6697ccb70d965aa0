const UNITS = [
  ['d', 86_400_000],
  ['h', 3_600_000],
  ['m', 60_000],
  ['s', 1000],
  ['ms', 1],
] as const;

const EXCERPT_LENGTH = 200;

export const quoted = (text: string): string => JSON.stringify(text);

export const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`;

/** As the flags take it, in at most `terms` units. */
export function span(milliseconds: number, terms: number = UNITS.length): string {
  let left = Math.max(0, milliseconds);
  const parts = UNITS.flatMap(([unit, size]) => {
    const amount = Math.floor(left / size);
    left -= amount * size;
    return amount > 0 ? `${amount}${unit}` : [];
  });
  return parts.slice(0, terms).join('') || '0s';
}

/** In UTC, to the second. */
export function time(at: number): string {
  return new Date(at).toJSON()?.replace(/\.\d+Z$/, 'Z') ?? String(at);
}

export function timeAndDistance(at: number): string {
  const distance = at - Date.now();
  return `${time(at)} (${distance > 0 ? `in ${span(distance, 2)}` : `${span(-distance, 2)} ago`})`;
}

/** A value on one line. `--json` has the whole of it. */
export function excerpt(value: unknown): string {
  const json = JSON.stringify(value) ?? '';
  return json.length <= EXCERPT_LENGTH ? json : `${json.slice(0, EXCERPT_LENGTH).replace(/[\ud800-\udbff]$/, '')}…`;
}

/** Leaves an absent value absent, so that `fields` drops its line. */
export function ifSet<Value>(value: Value | undefined, format: (value: Value) => string): string | undefined {
  return value === undefined ? undefined : format(value);
}

/** Labels and values in two columns. */
export function fields(values: Record<string, string | number | undefined>): string[] {
  const present = Object.entries(values).filter(([, value]) => value !== undefined && value !== '');
  const width = Math.max(...present.map(([label]) => label.length));
  return present.map(([label, value]) => `${label.padEnd(width)}  ${value}`);
}

export function pairs(values: object | undefined): string {
  return Object.entries(values ?? {})
    .map(([name, value]) => `${name}=${excerpt(value)}`)
    .join(' ');
}

/** A titled block, or nothing if it has no lines. */
export function section(title: string, lines: string[]): string[] {
  return lines.length === 0 ? [] : ['', `${title}:`, ...indent(lines)];
}

export const indent = (lines: string[]): string[] => lines.map((line) => `  ${line}`);
