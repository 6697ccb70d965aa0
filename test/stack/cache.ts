import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, readdir, rename, rm } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';

function cacheRoot(): string {
  const { PERDURE_TEST_CACHE, XDG_CACHE_HOME } = process.env;
  return resolve(PERDURE_TEST_CACHE || join(XDG_CACHE_HOME || join(homedir(), '.cache'), 'perdure-test'));
}

export function fingerprint(text: string): string {
  return createHash('sha256').update(text).digest('hex').slice(0, 8);
}

export function cachePath(key: string): string {
  return join(cacheRoot(), key);
}

/**
 * Returns the cache folder for `key`, calling `fill` if it is missing. The folder appears by
 * one rename, so an install that is killed, or races another, never leaves half of one.
 */
export async function cached(key: string, fill: (directory: string) => Promise<void>): Promise<string> {
  const target = cachePath(key);
  if (existsSync(target)) return target;

  const drafts = cachePath('drafts');
  await mkdir(drafts, { recursive: true });
  await removeAbandoned(drafts);
  const draft = await mkdtemp(join(drafts, `${process.pid}-`));
  console.error(`Installing ${target}`);
  try {
    await fill(draft);
    await rename(draft, target).catch((error) => {
      if (!existsSync(target)) throw error;
    });
  } finally {
    await rm(draft, { recursive: true, force: true });
  }
  return target;
}

async function removeAbandoned(drafts: string): Promise<void> {
  for (const name of await readdir(drafts)) {
    if (hasEnded(Number.parseInt(name, 10))) {
      await rm(join(drafts, name), { recursive: true, force: true });
    }
  }
}

function hasEnded(pid: number): boolean {
  try {
    // Signal 0 only asks whether the process exists.
    process.kill(pid, 0);
    return false;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'ESRCH';
  }
}
