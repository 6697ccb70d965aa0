import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from 'vitest';

/** Returns a function that gives an unused path each time. They are all removed afterwards. */
export function useFolder(): () => string {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'perdure-store-')));
  let count = 0;
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  return () => join(folder, `${count++}.db`);
}
