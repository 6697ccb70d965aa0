import { TAG } from './format.js';

// Other languages write 64-bit ids as JSON numbers, which `JSON.parse` rounds without a word.

/** No integer of fewer digits is changed. */
const LONG_DIGITS = /\d{16}\d*/g;
const BEFORE_VALUE = /^[\s:,[]?$/;
const AFTER_VALUE = /^[\s,\]}]?$/;
const QUOTE = 0x22;
const BACKSLASH = 0x5c;

/**
 * Whether this is a whole number that would be written with other digits once it was read as a `number`. Nothing that
 * `JSON.stringify` writes is one.
 */
export function isChangedInteger(source: string): boolean {
  const digits = /^[-+]?([1-9]\d{15,})$/.exec(source)?.[1];
  if (digits === undefined) return false;
  const [mantissa = '', exponent] = Number(digits).toExponential().split('e');
  return mantissa.replace('.', '').padEnd(Number(exponent) + 1, '0') !== digits;
}

/** The next run of long digits from `from` on that looks like a changed integer, though it may be inside a string. */
function nextCandidate(json: string, from: number): { start: number; end: number } | undefined {
  LONG_DIGITS.lastIndex = from;
  for (let found = LONG_DIGITS.exec(json); found; found = LONG_DIGITS.exec(json)) {
    const start = json[found.index - 1] === '-' ? found.index - 1 : found.index;
    const end = LONG_DIGITS.lastIndex;
    const standsAlone = BEFORE_VALUE.test(json.charAt(start - 1)) && AFTER_VALUE.test(json.charAt(end));
    if (standsAlone && isChangedInteger(found[0])) return { start, end };
  }
  return undefined;
}

/** Where JSON text has integers that parsing would change. Text with none costs one search for long digits. */
export function changedIntegers(json: string): { start: number; end: number }[] {
  const places = [];
  let at = 0;
  let inText = false;
  for (let place = nextCandidate(json, 0); place; place = nextCandidate(json, place.end)) {
    for (; at < place.start; at++) {
      const code = json.charCodeAt(at);
      if (code === QUOTE) inText = !inText;
      else if (code === BACKSLASH) at++;
    }
    if (!inText) places.push(place);
  }
  return places;
}

/** The same JSON with each such integer as a stored `bigint`, for data whose writer cannot be asked to quote it. */
export function tagChangedIntegers(json: string): string {
  let tagged = '';
  let copied = 0;
  for (const { start, end } of changedIntegers(json)) {
    tagged += `${json.slice(copied, start)}{"${TAG}":"bigint","value":"${json.slice(start, end)}"}`;
    copied = end;
  }
  return tagged + json.slice(copied);
}

/** The digits of a stored `bigint`, and `undefined` for any other value. */
export function digitsOfBigint(json: unknown): string | undefined {
  const { [TAG]: kind, value } = Object(json);
  return kind === 'bigint' && typeof value === 'string' && /^-?\d+$/.test(value) ? value : undefined;
}
