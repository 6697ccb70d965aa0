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

/** Exact, and as the flags take it. */
export function span(milliseconds: number): string {
  let left = Math.max(0, milliseconds);
  const parts = UNITS.flatMap(([unit, size]) => {
    const amount = Math.floor(left / size);
    left -= amount * size;
    return amount > 0 ? `${amount}${unit}` : [];
  });
  return parts.join('') || '0s';
}

/** In its two largest units, or under a minute in one. */
export function roughSpan(milliseconds: number): string {
  const largest = UNITS.findIndex(([, size]) => milliseconds >= size);
  const [, step] = UNITS[milliseconds < 60_000 ? largest : largest + 1] ?? ['ms', 1];
  return span(milliseconds - (milliseconds % step));
}

/** In UTC, to the second. */
export function time(at: number): string {
  return new Date(at).toJSON()?.replace(/\.\d+Z$/, 'Z') ?? String(at);
}

export function timeAndDistance(at: number): string {
  const distance = at - Date.now();
  return `${time(at)} (${distance > 0 ? `in ${roughSpan(distance)}` : `${roughSpan(-distance)} ago`})`;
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
