import { sep } from 'node:path';
import { fileURLToPath } from 'node:url';

/** A linked copy of Perdure is outside node_modules, yet the worker and the user's code must share one. */
const OWN_CODE = fileURLToPath(new URL('../..', import.meta.url));

/** Whether a file is the user's own, and so is watched and loaded again. */
export function isLocal(file: string): boolean {
  return !file.startsWith(OWN_CODE) && !file.includes(`${sep}node_modules${sep}`);
}
