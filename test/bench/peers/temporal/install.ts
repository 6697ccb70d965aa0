import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { cached, fingerprint } from '../../../stack/cache.js';
import { requireTool, run } from '../../../stack/tools.js';

const moduleDirectory = fileURLToPath(new URL('server', import.meta.url));

/** Builds the server and its schema tool, at the version that go.mod pins. */
export async function installTemporal() {
  const manifest = await readFile(join(moduleDirectory, 'go.mod'), 'utf8');
  const version = manifest.match(/go\.temporal\.io\/server v(\S+)/)?.[1];
  const directory = await cached(`temporal-${version}-${fingerprint(manifest)}`, async (output) => {
    console.error('The first build of Temporal takes about five minutes.');
    await run(
      requireTool('go'),
      ['build', '-mod=readonly', '-buildvcs=false', '-ldflags=-s -w', '-o', `${output}/`, 'tool'],
      {
        cwd: moduleDirectory,
        env: { CGO_ENABLED: '0', GOWORK: 'off' },
      },
    );
  });
  return { version, server: join(directory, 'server'), schemaTool: join(directory, 'cassandra') };
}
