import { codeOf } from '../errors.js';

/** Control characters, and those that break a line or turn the rest of it round. */
const UNSAFE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

/** Thrown once the reader of standard output has gone, as `head` does. */
export class ReaderLeft extends Error {}

/** The escapes are those of JSON, so a line of JSON keeps its meaning. */
export function safeLine(text: string): string {
  return text.replace(UNSAFE, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** The only way to standard output. Each item is one line, whatever it holds. It waits for a slow reader. */
export function print(lines: string | readonly string[]): Promise<void> {
  const text = [lines]
    .flat()
    .map((line) => `${safeLine(line)}\n`)
    .join('');
  return new Promise((resolve, reject) => {
    process.stdout.write(text, (error) => {
      if (error) reject(codeOf(error) === 'EPIPE' ? new ReaderLeft() : error);
      else resolve();
    });
  });
}

export function jsonLines(value: unknown): string[] {
  return JSON.stringify(value ?? null, undefined, 2).split('\n');
}

/** Prints one JSON array, an item to a line, without holding all of it. */
export async function printJsonArray(groups: AsyncIterable<unknown[]> | Iterable<unknown[]>): Promise<void> {
  let held: string | undefined;
  for await (const items of groups) {
    const lines: string[] = [];
    for (const item of items) {
      lines.push(held === undefined ? '[' : `${held},`);
      held = `  ${JSON.stringify(item)}`;
    }
    await print(lines);
  }
  await print(held === undefined ? '[]' : [held, ']']);
}

/** A line for people, on standard error, where it stays out of a script's data. */
export function note(line: string): void {
  process.stderr.write(`${safeLine(line)}\n`);
}
