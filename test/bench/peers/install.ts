import { copyFile, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { cached, fingerprint } from '../../stack/cache.js';
import { installNode } from '../../stack/node.js';
import { run } from '../../stack/tools.js';

const here = (name: string) => fileURLToPath(new URL(name, import.meta.url));

export interface Packages {
  /** The node_modules folder. */
  modules: string;
  /** The Node that every system runs on. Restate's SDK needs 22. */
  node: string;
  versions: Record<string, string>;
}

/** Installs the peers' packages outside the checkout, so that none becomes a dependency of Perdure. */
export async function installPackages(): Promise<Packages> {
  if (process.platform !== 'linux' || process.arch !== 'x64') throw new Error('The peers run only on Linux on x64.');
  const lock = await readFile(here('package-lock.json'), 'utf8');
  const directory = await cached(`bench-peers-${fingerprint(lock)}`, async (draft) => {
    for (const name of ['package.json', 'package-lock.json']) await copyFile(here(name), join(draft, name));
    // A dependency of Restate reports each install from its script.
    await run('npm', ['ci', '--ignore-scripts', '--no-audit', '--no-fund'], { cwd: draft });
  });
  const modules = join(directory, 'node_modules');
  const versions = JSON.parse(lock).packages[''].dependencies;
  return { modules, node: join(await installNode(22), 'bin/node'), versions };
}
