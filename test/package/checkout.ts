import { cpSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { run } from '../stack/tools.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

export const read = (file: string) => readFileSync(join(ROOT, file), 'utf8');

/** What a commit of the whole working tree would hold. */
export async function checkoutFiles(): Promise<string[]> {
  const listing = await run('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], { cwd: ROOT });
  return listing.split('\0').filter((file) => file !== '' && existsSync(join(ROOT, file)));
}

/** Makes a repository whose one commit is the working tree, so that packing it cannot disturb other tests. */
export async function commitCopy(folder: string): Promise<void> {
  for (const file of await checkoutFiles()) cpSync(join(ROOT, file), join(folder, file));
  const settings = ['user.name=test', 'user.email=test@example.com', 'commit.gpgSign=false'].flatMap((s) => ['-c', s]);
  for (const args of [['init'], ['add', '.'], [...settings, 'commit', '--message=Copy']]) {
    await run('git', args, { cwd: folder });
  }
}
