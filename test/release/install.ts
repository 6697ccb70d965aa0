import { cpSync, existsSync, mkdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { cached } from '../stack/cache.js';
import { messageOf, run } from '../stack/tools.js';

const CHECKOUT = fileURLToPath(new URL('../..', import.meta.url));
const SQLITE = 'node_modules/better-sqlite3';
const ADDON = `${SQLITE}/build/Release/better_sqlite3.node`;
const QUIET = ['--prefer-offline', '--no-audit', '--no-fund'];

/** The commit of the latest release, which the checkout must be able to replace. */
export const RELEASE_COMMIT = '4e23744b883b6ed8596f56fb218ccfb6d508d7ec';

export interface Release {
  /** The built package, with its own dependencies. */
  folder: string;
  /** Its `perdure` command. */
  command: string;
  /** Loads one of its entry points, such as `perdure/client`, into this process. */
  load(entry: string): unknown;
  /** Copies a module into `project`, where its imports of `perdure` find this release. Returns the copy's path. */
  copyModule(path: string, project: string): string;
}

/** Builds a commit of this repository's history as it was released, once for each commit and Node version. */
export async function installRelease(commit = RELEASE_COMMIT): Promise<Release> {
  // The addon works only with the Node that it was compiled for.
  const key = `release-${commit.slice(0, 7)}-abi-${process.versions.modules}`;
  const folder = await cached(key, (draft) => build(commit, draft));
  return {
    folder,
    command: join(folder, 'dist/cli/main.js'),
    load: createRequire(join(folder, 'package.json')),
    copyModule(path, project) {
      const [link, copy] = [join(project, 'node_modules/perdure'), join(project, basename(path))];
      mkdirSync(join(project, 'node_modules'), { recursive: true });
      if (!existsSync(link)) symlinkSync(folder, link);
      cpSync(path, copy);
      return copy;
    },
  };
}

async function build(commit: string, cwd: string): Promise<void> {
  await extract(commit, cwd);
  // From the release's own lockfile, since the checkout may since have dropped or upgraded a dependency.
  await run('npm', ['ci', '--ignore-scripts', '--include=dev', ...QUIET], { cwd });
  await run('npm', ['run', 'build'], { cwd });
  await run('npm', ['prune', '--ignore-scripts', '--omit=dev', ...QUIET], { cwd });
  await provideSqlite(cwd);
}

async function extract(commit: string, folder: string): Promise<void> {
  await run('git', ['cat-file', '-e', `${commit}^{commit}`], { cwd: CHECKOUT }).catch((error) => {
    throw new Error(
      `The release ${commit} is not in this checkout's history. If the clone is shallow, run "git fetch --unshallow". ${messageOf(error)}`,
    );
  });
  const archive = join(folder, 'release.tar');
  await run('git', ['archive', `--output=${archive}`, commit], { cwd: CHECKOUT });
  await run('tar', ['-xf', archive], { cwd: folder });
  rmSync(archive);
}

function sqliteVersion(folder: string): string {
  return JSON.parse(readFileSync(join(folder, SQLITE, 'package.json'), 'utf8')).version;
}

/** Compiling the addon takes minutes, so the checkout's is copied if it is of the same version. */
async function provideSqlite(cwd: string): Promise<void> {
  if (process.getBuiltinModule('node:sqlite')) return;
  if (existsSync(join(CHECKOUT, ADDON)) && sqliteVersion(CHECKOUT) === sqliteVersion(cwd)) {
    cpSync(join(CHECKOUT, ADDON), join(cwd, ADDON));
  } else {
    await run('npm', ['rebuild', 'better-sqlite3'], { cwd });
  }
}
