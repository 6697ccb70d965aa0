import { join } from 'node:path';
import manifest from '../../package.json' with { type: 'json' };
import { cached } from '../stack/cache.js';
import { installNode, NODE_VERSIONS } from '../stack/node.js';
import { run } from '../stack/tools.js';
import { onNode } from './npm.js';

/** Returns a node_modules folder with better-sqlite3 compiled for Node 20. That takes minutes, so it is done once. */
export async function compileAddon(): Promise<string> {
  const version = manifest.optionalDependencies['better-sqlite3'];
  const node = await installNode(20);
  const folder = await cached(`better-sqlite3-${version}-node-${NODE_VERSIONS[20]}`, async (cwd) => {
    const env = { ...onNode(node), npm_config_nodedir: node, npm_config_build_from_source: 'true' };
    await run('npm', ['install', `--prefix=${cwd}`, '--ignore-scripts', `better-sqlite3@${version}`], { cwd, env });
    await run('npm', ['run', 'install'], { cwd: join(cwd, 'node_modules/better-sqlite3'), env });
  });
  return join(folder, 'node_modules');
}
