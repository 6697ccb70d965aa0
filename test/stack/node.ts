import { join } from 'node:path';
import { cached } from './cache.js';
import { run } from './tools.js';

/** The oldest release that `engines` allows, and a recent one of each later line. */
export const NODE_VERSIONS = { 20: '20.19.0', 22: '22.24.0', 24: '24.24.0' } as const;

export type NodeLine = keyof typeof NODE_VERSIONS;

/** Returns the folder of a Node release, which holds `bin/node` and the headers for addons. */
export async function installNode(line: NodeLine): Promise<string> {
  const name = `node-${process.platform}-${process.arch}`;
  const version = NODE_VERSIONS[line];
  const folder = await cached(`${name}-${version}`, async (draft) => {
    const flags = [`--prefix=${draft}`, '--ignore-scripts', '--no-audit', '--no-fund'];
    await run('npm', ['install', ...flags, `${name}@${version}`]);
  });
  return join(folder, 'node_modules', name);
}
