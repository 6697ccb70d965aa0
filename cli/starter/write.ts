import { lstatSync, statSync } from 'node:fs';
import { mkdir, readdir, readFile, writeFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { CliError } from '../errors.js';
import { MANIFEST, packSelf, ROOT, TARBALL } from './own-package.js';

/** The suffix hides the templates from this project's own tools, and from npm, which never packs a .gitignore. */
const SUFFIX = '.tmpl';
const TEMPLATES = join(ROOT, 'cli/starter/template');

/** The name perdure on the npm registry is not this package, so a project carries its own copy. */
const VENDORED = `vendor/${TARBALL}`;

const IF_ANY = { throwIfNoEntry: false };

function packageJson(folder: string): string {
  const { engines, allowScripts, dependencies, devDependencies } = MANIFEST;
  const words =
    basename(folder)
      .toLowerCase()
      .match(/[a-z0-9]+/g) ?? [];
  const name = words.join('-');
  const manifest = {
    name: name === '' || name === 'perdure' ? 'workflows' : name,
    private: true,
    type: 'module',
    engines,
    scripts: {
      dev: 'perdure dev src/workflows.ts',
      test: 'tsc && tsx --test src/workflows.test.ts',
      perdure: 'perdure',
    },
    dependencies: { perdure: `file:${VENDORED}` },
    devDependencies: {
      '@types/node': devDependencies['@types/node'],
      tsx: dependencies.tsx,
      typescript: devDependencies.typescript,
    },
    allowScripts,
  };
  return `${JSON.stringify(manifest, null, 2)}\n`;
}

async function readTemplates(): Promise<Map<string, string | Buffer>> {
  const names = (await readdir(TEMPLATES, { recursive: true })).filter((name) => name.endsWith(SUFFIX));
  const read = async (name: string) => [name.slice(0, -SUFFIX.length), await readFile(join(TEMPLATES, name))] as const;
  return new Map(await Promise.all(names.map(read)));
}

function checkRoom(folder: string, names: string[]): void {
  const paths = names.map((name) => join(folder, name));
  const file = [folder, ...paths.map(dirname)].find((path) => statSync(path, IF_ANY)?.isDirectory() === false);
  if (file) throw new CliError(`Nothing was written, because ${file} is not a folder. Name a new folder.`);
  const taken = names.filter((name) => lstatSync(join(folder, name), IF_ANY));
  if (taken.length === 0) return;
  throw new CliError(`Nothing was written, because ${folder} already has ${taken.join(', ')}. Name a new folder.`);
}

/** Writes the starter project and returns its files, or writes nothing if any of them exists. */
export async function writeStarter(folder: string): Promise<string[]> {
  const files = (await readTemplates()).set('package.json', packageJson(folder));
  const names = [...files.keys(), VENDORED].sort();
  checkRoom(folder, names);
  files.set(VENDORED, await packSelf());
  for (const [name, content] of files) {
    await mkdir(dirname(join(folder, name)), { recursive: true });
    await writeFile(join(folder, name), content, { flag: 'wx' });
  }
  return names;
}
