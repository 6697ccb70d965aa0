import { isChangedInteger } from '../../sdk/payload/long-integers.js';
import { CliError } from '../errors.js';

const STRINGS_AND_NUMBERS = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

/** How much V8 shows before a fault. */
const CONTEXT_CHARACTERS = 10;

export function placeOf(text: string, offset: number): string {
  const lines = text.slice(0, offset).split('\n');
  return `line ${lines.length}, column ${(lines.at(-1) ?? '').length + 1}`;
}

/** True for a number that would arrive as another one, as a long id does. */
export function isInexact(source: string, value = Number(source)): boolean {
  return !Number.isFinite(value) || isChangedInteger(source);
}

/** V8 gives either an offset, or the text around the fault. People need a line. */
function explain(message: string, text: string): string {
  const [, reason, offset] = /^(.*?)(?: in JSON)? at position (\d+)/.exec(message) ?? [];
  if (reason) return `${reason} at ${placeOf(text, Number(offset))}`;
  const [, token = '', cut, around] = /^Unexpected token '(.+?)', (\.{3})?"(.*)"/s.exec(message) ?? [];
  if (around === undefined) return message;
  const at = text.indexOf(around) + around.indexOf(token, cut ? CONTEXT_CHARACTERS : 0);
  return `Unexpected ${JSON.stringify(token)} at ${placeOf(text, at)}`;
}

export function parseJson(text: string, name: string, advice = ''): unknown {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    throw new CliError(`${name} is not JSON: ${explain((error as Error).message, text)}. ${advice}`.trim());
  }
  for (const { 0: token, index } of text.matchAll(STRINGS_AND_NUMBERS)) {
    if (token.startsWith('"') || !isInexact(token)) continue;
    throw new CliError(`${name}, ${placeOf(text, index)}: ${token} cannot be kept exactly. Put it in quotes.`);
  }
  return value;
}
