import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { mkdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join, sep } from 'node:path';
import { cachePath, fingerprint } from './cache.js';
import type { Variables } from './services.js';

/** What `start` remembers about a server that it left running. */
export interface ServerRecord {
  directory: string;
  pids: number[];
  variables: Variables;
}

function recordPath(name: string): string {
  // One folder a checkout, so that `stop` in one never ends the servers of another.
  return join(cachePath('running'), fingerprint(import.meta.url), `${name}.json`);
}

export async function readRecord(name: string): Promise<ServerRecord | undefined> {
  const path = recordPath(name);
  return existsSync(path) ? JSON.parse(await readFile(path, 'utf8')) : undefined;
}

export async function writeRecord(name: string, record: ServerRecord): Promise<void> {
  const path = recordPath(name);
  await mkdir(dirname(path), { recursive: true });
  await writeFile(`${path}.draft`, JSON.stringify(record));
  await rename(`${path}.draft`, path);
}

export function removeRecord(name: string): Promise<void> {
  return rm(recordPath(name), { force: true });
}

/** The recorded pids that are still ours. Pids are reused, but only our servers' arguments name their folder. */
export function livePids({ pids, directory }: ServerRecord): number[] {
  return pids.filter((pid) => {
    const { stdout, error } = spawnSync('ps', ['-ww', '-o', 'args=', '-p', String(pid)], { encoding: 'utf8' });
    if (error) throw new Error(`"ps" is needed to identify process ${pid}: ${error.message}`);
    return stdout.includes(directory + sep);
  });
}
