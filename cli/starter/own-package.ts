import { exec } from 'node:child_process';
import { cp, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { CliError, EXIT } from '../errors.js';

interface Manifest {
  version: string;
  files: string[];
  engines: Record<string, string>;
  allowScripts: Record<string, boolean>;
  dependencies: Record<string, string>;
  devDependencies: Record<string, string>;
}

const require = createRequire(import.meta.url);

export const ROOT = dirname(require.resolve('perdure/package.json'));
export const MANIFEST: Manifest = require('perdure/package.json');
export const TARBALL = `perdure-${MANIFEST.version}.tgz`;

/** The running package as a tarball. */
export async function packSelf(): Promise<Buffer> {
  const copy = await mkdtemp(join(tmpdir(), 'perdure-pack-'));
  try {
    for (const path of MANIFEST.files) await cp(join(ROOT, path), join(copy, path), { recursive: true });
    // npm 10 runs `prepare` even when told to ignore scripts, and an installed package has no sources to build.
    await writeFile(join(copy, 'package.json'), JSON.stringify({ ...MANIFEST, scripts: undefined }, null, 2));
    // Under `npm exec`, variables carry the caller's own flags.
    await promisify(exec)('npm pack --loglevel=error --no-dry-run --pack-destination=.', { cwd: copy });
    return await readFile(join(copy, TARBALL));
  } catch (error) {
    const reason = (error as Error).message.trim();
    throw new CliError(`Could not pack ${ROOT} for the project, which needs npm on the PATH: ${reason}`, EXIT.failed);
  } finally {
    await rm(copy, { recursive: true, force: true });
  }
}
