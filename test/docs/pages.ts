import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { checkoutFiles, ROOT } from '../package/checkout.js';

const FENCE = /^( *)```(\w*)\n([\s\S]*?)^\1```$/gm;

export function parsePage(path: string, text: string) {
  const blocks = [...text.matchAll(FENCE)].map(({ 2: language, 3: code, index }) => ({
    language,
    code,
    /** Of the opening fence. */
    line: text.slice(0, index).split('\n').length,
    /** A block whose first line is a comment with a path is a whole file. */
    file: code.match(/^\/\/ ([\w./-]+\.ts)\n/)?.[1],
  }));
  return { path, blocks, prose: text.replace(FENCE, '') };
}

export type Page = ReturnType<typeof parsePage>;

export const readPage = (path: string) => parsePage(path, readFileSync(join(ROOT, path), 'utf8'));

export const allPages = async () => (await checkoutFiles()).filter((file) => file.endsWith('.md')).map(readPage);
