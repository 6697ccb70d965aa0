import { CliError } from '../errors.js';

const STRINGS_AND_NUMBERS = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

export function placeOf(text: string, offset: number): string {
  const lines = text.slice(0, offset).split('\n');
  return `line ${lines.length}, column ${(lines.at(-1) ?? '').length + 1}`;
}

/** True for a number that would arrive as another one, as a long id does. */
export function isInexact(source: string, value = Number(source)): boolean {
  return !Number.isFinite(value) || (/^[-+]?\d+$/.test(source) && BigInt(source) !== BigInt(value));
}

export function parseJson(text: string, name: string, advice = ''): unknown {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    const reason = (error as Error).message
      .replace(/(?: in JSON)? at position (\d+).*/, (_all, offset) => ` at ${placeOf(text, Number(offset))}`)
      .replace(/ is not valid JSON$/, '')
      .replace(/\s*\n\s*/g, ' ');
    throw new CliError(`${name} is not JSON: ${reason}. ${advice}`.trim());
  }
  for (const { 0: token, index } of text.matchAll(STRINGS_AND_NUMBERS)) {
    if (token.startsWith('"') || !isInexact(token)) continue;
    throw new CliError(`${name}, ${placeOf(text, index)}: ${token} cannot be kept exactly. Put it in quotes.`);
  }
  return value;
}
