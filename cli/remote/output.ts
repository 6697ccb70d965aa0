import { codeOf } from '../errors.js';
import { safeLine } from '../terminal.js';

/** Thrown once the reader of standard output has gone, as `head` does. */
export class ReaderLeft extends Error {}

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
