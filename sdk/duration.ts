import { invalidOption } from './option-checks.js';

/** Milliseconds, or text such as `'90s'`, `'1h30m'`, `'30d'`, `'2 days'` or `'PT5M'`. */
export type Duration = number | string;

const SECOND_MS = 1000;
const MINUTE_MS = 60 * SECOND_MS;
const HOUR_MS = 60 * MINUTE_MS;
const DAY_MS = 24 * HOUR_MS;
const WEEK_MS = 7 * DAY_MS;

/** A thousand years, so that any deadline is a valid `Date`. */
export const MAX_DURATION_MS = 365_000 * DAY_MS;
const MAX_TEXT_CHARACTERS = 100;

const UNITS = new Map(
  Object.entries({
    'ms msec msecs millisecond milliseconds': 1,
    's sec secs second seconds': SECOND_MS,
    'm min mins minute minutes': MINUTE_MS,
    'h hr hrs hour hours': HOUR_MS,
    'd day days': DAY_MS,
    'w week weeks': WEEK_MS,
  }).flatMap(([names, size]) => names.split(' ').map((name) => [name, size] as const)),
);

const AMOUNT = String.raw`(\d+(?:\.\d+)?)`;
const TERM = new RegExp(String.raw`${AMOUNT} *([a-zA-Z]+)(?:,? *(?=\d)|$)`, 'gy');
const ISO = new RegExp(
  `^P(?=.)(?:${AMOUNT}W)?(?:${AMOUNT}D)?(?:T(?=.)(?:${AMOUNT}H)?(?:${AMOUNT}M)?(?:${AMOUNT}S)?)?$`,
);
const ISO_UNITS = [WEEK_MS, DAY_MS, HOUR_MS, MINUTE_MS, SECOND_MS];
const CALENDAR_UNIT = /\d *(?:M|[yY]|yrs?|[yY]ears?|mo|[mM]onths?)(?![a-zA-Z])/;

/** Whole milliseconds. Throws an `InvalidOptionError` that names the option. */
export function toMilliseconds(value: Duration, optionName: string): number {
  const milliseconds = typeof value === 'string' ? parse(value.trim()) : value;
  if (typeof milliseconds !== 'number' || !(milliseconds >= 0)) {
    const expected =
      typeof value === 'string' && CALENDAR_UNIT.test(value)
        ? "a duration of fixed length, such as '30d' or '365d' (months and years vary)"
        : "a duration: milliseconds from 0 up, or text such as '90s', '1h30m', '2 days' or 'PT5M'";
    throw invalidOption(optionName, expected, value);
  }
  if (milliseconds > MAX_DURATION_MS) throw invalidOption(optionName, 'a duration of at most 1,000 years', value);
  return Math.abs(Math.ceil(milliseconds));
}

/** For a wait. One that was computed as `due - now` is negative once that time has passed, and is then over at once. */
export function toWaitMilliseconds(value: Duration, optionName: string): number {
  return hasPassed(value) ? 0 : toMilliseconds(value, optionName);
}

/** Whether the value is the time left until a moment that has come. */
export function hasPassed(value: unknown): boolean {
  return Number.isFinite(value) && (value as number) <= 0;
}

function parse(text: string): number {
  if (text === '0') return 0;
  if (text === '' || text.length > MAX_TEXT_CHARACTERS) return Number.NaN;
  const total = text.startsWith('P') ? parseIso(text) : parseTerms(text);
  // 1.1 * 1000 is a hair over 1100, which must not round up.
  return Number(total.toFixed(3));
}

function parseIso(text: string): number {
  const match = ISO.exec(text);
  return match ? ISO_UNITS.reduce((sum, size, index) => sum + Number(match[index + 1] ?? 0) * size, 0) : Number.NaN;
}

function parseTerms(text: string): number {
  let total = 0;
  let consumed = 0;
  for (const [term, amount, unit = ''] of text.matchAll(TERM)) {
    // A capital M could as well mean months.
    const size = unit === 'M' ? undefined : UNITS.get(unit.toLowerCase());
    total += Number(amount) * (size ?? Number.NaN);
    consumed += term.length;
  }
  return consumed === text.length ? total : Number.NaN;
}
