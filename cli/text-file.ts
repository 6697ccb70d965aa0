import { readFileSync } from 'node:fs';
import { CliError, codeOf } from './errors.js';

const REASONS: Record<string, string> = { ENOENT: 'it does not exist', EISDIR: 'it is a folder' };

/** Reads text as editors and shells save it: UTF-8, or UTF-16 with a byte-order mark. */
export function readText(path: string): string {
  try {
    const bytes = readFileSync(path);
    const mark = bytes.toString('hex', 0, 2);
    return new TextDecoder(mark === 'fffe' ? 'utf-16le' : mark === 'feff' ? 'utf-16be' : 'utf-8').decode(bytes);
  } catch (error) {
    throw new CliError(`Cannot read ${path}: ${REASONS[String(codeOf(error))] ?? (error as Error).message}.`);
  }
}
