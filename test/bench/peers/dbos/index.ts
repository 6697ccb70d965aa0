import { join } from 'node:path';
import { startProgram } from '../../harness/program.js';
import { stage } from '../../harness/stage.js';
import type { InstalledSystem } from '../../harness/system.js';
import type { Packages } from '../install.js';
import { findPostgres, startPostgres } from './postgres.js';

const POOL_SIZE = 20;

export function dbos(packages: Packages): InstalledSystem {
  const postgres = findPostgres();
  return {
    setUp:
      `${packages.versions['@dbos-inc/dbos-sdk']} with ${POOL_SIZE} connections to PostgreSQL ${postgres.version}, which ` +
      'syncs each commit. Its callers run in the worker, because from another process they would wait for polls.',
    async start(scope) {
      const server = await startPostgres(scope, postgres);
      const project = await stage(scope, [new URL('caller.ts', import.meta.url)], { node_modules: packages.modules });
      const caller = await startProgram(scope, join(project, 'caller.js'), [server.url, String(POOL_SIZE)]);
      return { caller, parts: () => ({ server: server.pids() }) };
    },
  };
}
