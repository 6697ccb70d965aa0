import { mkdir, symlink, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import type { Scope } from './scope.js';

/**
 * Compiles programs into a temporary project, so that no measured process carries a TypeScript loader. `links` maps
 * paths in that project to the installed packages that the programs import.
 */
export async function stage(scope: Scope, programs: URL[], links: Record<string, string>): Promise<string> {
  const folder = await scope.folder();
  await writeFile(join(folder, 'package.json'), JSON.stringify({ type: 'module' }));
  for (const [path, target] of Object.entries(links)) {
    await mkdir(dirname(join(folder, path)), { recursive: true });
    await symlink(target, join(folder, path));
  }
  await build({
    entryPoints: programs.map((program) => fileURLToPath(program)),
    entryNames: '[name]',
    outdir: folder,
    bundle: true,
    packages: 'external',
    platform: 'node',
    format: 'esm',
  });
  return folder;
}
