import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { freePort, loopback } from '../../../stack/ports.js';
import { startInSandbox } from '../../../stack/sandbox.js';
import { run } from '../../../stack/tools.js';
import { waitUntil } from '../../../stack/wait.js';
import type { Scope } from '../../harness/scope.js';

const DEBIAN_HOME = '/usr/lib/postgresql';
const USER = 'postgres';

export interface Postgres {
  version: string;
  programs: string;
}

/** The newest server that Debian's packages installed. */
export function findPostgres(): Postgres {
  const [newest] = (existsSync(DEBIAN_HOME) ? readdirSync(DEBIAN_HOME) : [])
    .sort((a, b) => Number(b) - Number(a))
    .map((version) => ({ version, programs: join(DEBIAN_HOME, version, 'bin') }))
    .filter(({ programs }) => existsSync(join(programs, 'initdb')));
  if (!newest) throw new Error(`DBOS needs PostgreSQL in ${DEBIAN_HOME}. Run "apt-get install postgresql".`);
  return newest;
}

export async function startPostgres(scope: Scope, { programs }: Postgres) {
  // PostgreSQL does not run as root, so root hands it to the account that its package made.
  const isRoot = process.getuid?.() === 0;
  const prefix = isRoot ? ['setpriv', `--reuid=${USER}`, `--regid=${USER}`, '--init-groups'] : [];
  const commandLine = (name: string, args: string[]) => {
    const [command, ...rest] = [...prefix, join(programs, name), ...args];
    return { command, args: rest };
  };

  const server = await startInSandbox('postgres', async (sandbox) => {
    if (isRoot) await run('chown', [USER, sandbox.directory]);
    const data = join(sandbox.directory, 'data');
    const init = commandLine('initdb', ['-D', data, '-U', USER, '--auth=trust', '--encoding=UTF8', '--locale=C']);
    await run(init.command, init.args, { cwd: sandbox.directory });
    const port = await freePort();
    const settings = { port, listen_addresses: loopback, unix_socket_directories: '', shared_buffers: '512MB' };
    const flags = Object.entries(settings).map(([name, value]) => `--${name}=${value}`);
    const start = commandLine('postgres', ['-D', data, ...flags]);
    await sandbox.daemon({ name: 'postgres', ...start, readyLine: 'ready to accept connections' }).start();
    return { url: `postgresql://${USER}@${loopback}:${port}/bench` };
  });
  scope.defer(async () => {
    // After SIGKILL its shared memory would stay allocated.
    for (const pid of server.pids()) process.kill(pid, 'SIGQUIT');
    await waitUntil('PostgreSQL exits', () => {
      if (server.pids().length > 0) throw new Error('it still runs');
    });
    await server.stop();
  });
  return server;
}
