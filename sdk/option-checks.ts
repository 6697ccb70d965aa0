import { InvalidOptionError } from './errors/requests.js';

const LONE_SURROGATE = /\p{Surrogate}/u;

/** The error for an option whose value is not what `expected` describes. */
export function invalidOption(path: string, expected: string, value: unknown): InvalidOptionError {
  return new InvalidOptionError(path, `${path} must be ${expected}, but it is ${show(value)}.`);
}

/** Refuses anything but an object with known keys, and suggests the key that was meant. `undefined` passes. */
export function checkKeys(options: unknown, known: readonly string[], what: string): void {
  if (options === undefined) return;
  if (!isRecord(options)) throw invalidOption(what, 'an object', options);
  for (const key of Object.keys(options)) {
    if (known.includes(key)) continue;
    const meant = closest(key, known);
    const advice = meant ? `Did you mean "${meant}"?` : `The known ones are ${known.join(', ')}.`;
    throw new InvalidOptionError(key, `Unknown option ${show(key)} in ${what}. ${advice}`);
  }
}

/** An id or a name: any Unicode text that is not empty. The runtime checks its length. */
export function checkName(value: unknown, path: string): string {
  if (typeof value !== 'string' || value === '') throw invalidOption(path, 'a string that is not empty', value);
  if (LONE_SURROGATE.test(value)) throw invalidOption(path, 'well-formed Unicode, with no lone surrogate', value);
  return value;
}

export function checkChoice<Choice extends string>(value: unknown, choices: readonly Choice[], path: string): Choice {
  if (choices.includes(value as Choice)) return value as Choice;
  throw invalidOption(path, `one of ${choices.map((choice) => `'${choice}'`).join(', ')}`, value);
}

export function checkInteger(value: unknown, minimum: number, path: string): number {
  if (Number.isSafeInteger(value) && (value as number) >= minimum) return value as number;
  throw invalidOption(path, `a whole number from ${minimum} up`, value);
}

export function checkText(value: unknown, path: string): string {
  if (typeof value !== 'string') throw invalidOption(path, 'a string', value);
  return value;
}

export function checkFlag(value: unknown, path: string): boolean {
  if (typeof value !== 'boolean') throw invalidOption(path, 'true or false', value);
  return value;
}

export function checkAbortSignal(signal: AbortSignal | undefined): void {
  if (signal !== undefined && typeof signal?.throwIfAborted !== 'function') {
    throw invalidOption('signal', 'an AbortSignal', signal);
  }
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** For options that take one item or a list of them. */
export function toList<Item>(value: Item | readonly (Item | readonly Item[])[] | undefined): Item[] {
  return value === undefined ? [] : ([value].flat(2) as Item[]);
}

/** The known word that a misspelt one most likely stands for. */
export function closest(word: string, known: readonly string[]): string | undefined {
  const typed = word.slice(0, 64).toLowerCase();
  let best: string | undefined;
  let bestDistance = Math.max(1, Math.floor(typed.length / 3)) + 1;
  for (const candidate of known) {
    const distance = editDistance(typed, candidate.toLowerCase());
    if (distance < bestDistance) [best, bestDistance] = [candidate, distance];
  }
  const overlaps = (candidate: string) =>
    (typed.length > 2 && candidate.includes(typed)) ||
    typed.endsWith(candidate) ||
    typed.startsWith(candidate.slice(0, 4));
  return best ?? known.find((candidate) => overlaps(candidate.toLowerCase()));
}

function editDistance(from: string, to: string): number {
  let previous = Array.from({ length: to.length + 1 }, (_, index) => index);
  for (let row = 0; row < from.length; row++) {
    const current = [row + 1];
    for (let column = 0; column < to.length; column++) {
      const replace = (previous[column] ?? 0) + (from[row] === to[column] ? 0 : 1);
      current.push(Math.min(replace, (previous[column + 1] ?? 0) + 1, (current[column] ?? 0) + 1));
    }
    previous = current;
  }
  return previous[to.length] ?? 0;
}

function show(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value.length > 80 ? `${value.slice(0, 80)}…` : value);
  if (typeof value === 'function') return 'a function';
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value !== 'object' || value === null) return String(value);
  return Array.isArray(value) ? 'an array' : 'an object';
}
