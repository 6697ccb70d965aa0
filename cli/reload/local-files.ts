import type { ResolveFnOutput } from 'node:module';
import { sep } from 'node:path';
import { fileURLToPath } from 'node:url';

/** A linked copy of Perdure is outside node_modules, yet the worker and the user's code must share one. */
const OWN_CODE = fileURLToPath(new URL('../..', import.meta.url));

/** Whether a file is the user's own, and so is watched and loaded again. */
export function isLocal(file: string): boolean {
  return !file.startsWith(OWN_CODE) && !file.includes(`${sep}node_modules${sep}`);
}

/** Tells `onFile` of a local import. Node never forgets an ES module, so after a reload it gets a new URL. */
export function versioned(resolved: ResolveFnOutput, reloads: number, onFile: (file: string) => void): ResolveFnOutput {
  const url = new URL(resolved.url);
  if (url.protocol !== 'file:' || !isLocal(fileURLToPath(url))) return resolved;
  onFile(fileURLToPath(url));
  if (reloads === 0) return resolved;
  url.searchParams.set('reload', String(reloads));
  return { ...resolved, url: url.href };
}
