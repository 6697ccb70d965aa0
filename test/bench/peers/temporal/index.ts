import { once } from 'node:events';
import { writeFile } from 'node:fs/promises';
import { connect } from 'node:net';
import { join } from 'node:path';
import { startInSandbox } from '../../../stack/sandbox.js';
import { run } from '../../../stack/tools.js';
import { startProgram } from '../../harness/program.js';
import { type ProvidedServer, replicationOf, reserveKeyspace } from '../../harness/servers.js';
import { stage } from '../../harness/stage.js';
import type { InstalledSystem } from '../../harness/system.js';
import type { Packages } from '../install.js';
import { installTemporal } from './install.js';
import { dynamicSettings, SHARDS, serverSettings } from './settings.js';

/** The version of the schema that the pinned server carries, and checks for. */
const SCHEMA_VERSION = '1.13';
const PROGRAMS = ['caller.ts', 'worker.ts', 'workflows.ts'].map((name) => new URL(name, import.meta.url));

export async function temporal(packages: Packages, cassandra: ProvidedServer): Promise<InstalledSystem> {
  const programs = await installTemporal();
  const { hostname: host, port } = new URL(`cql://${cassandra.addresses[0]}`);

  async function createSchema(keyspace: string): Promise<void> {
    const tool = (...args: string[]) =>
      run(programs.schemaTool, ['--endpoint', host, '--port', port, '--keyspace', keyspace, ...args]);
    await tool('create-keyspace', '--keyspace', keyspace, '--replication-factor', String(replicationOf(cassandra)));
    await tool('setup-schema', '--schema-name', 'cassandra/temporal', '--version', SCHEMA_VERSION);
  }

  function startServer(keyspace: string) {
    return startInSandbox('temporal', async (sandbox) => {
      const [file, dynamicFile] = ['server.yaml', 'dynamic.yaml'].map((name) => join(sandbox.directory, name));
      const { address, settings } = await serverSettings({ hosts: host, port: Number(port), keyspace }, dynamicFile);
      // JSON is valid YAML.
      await writeFile(file, JSON.stringify(settings));
      await writeFile(dynamicFile, JSON.stringify(dynamicSettings()));
      const args = [
        'TEMPORAL_VERSION_CHECK_DISABLED=1',
        programs.server,
        '--config-file',
        file,
        '--allow-no-auth',
        'start',
      ];
      await sandbox.daemon({ name: 'temporal', command: 'env', args, probe: () => probePort(address) }).start();
      return { address };
    });
  }

  return {
    setUp:
      `${programs.version} with SDK ${packages.versions['@temporalio/worker']}, on the same Cassandra. ${SHARDS} shards, ` +
      'eager activities, rate limits raised, and visibility in memory.',
    async start(scope) {
      const keyspace = reserveKeyspace(scope, cassandra);
      await createSchema(keyspace);
      const server = await startServer(keyspace);
      scope.defer(() => server.stop());
      const project = await stage(scope, PROGRAMS, { node_modules: packages.modules });
      // The caller comes first, because it creates the namespace.
      const caller = await startProgram(scope, join(project, 'caller.js'), [server.address]);
      const worker = await startProgram(scope, join(project, 'worker.js'), [server.address]);
      return { caller, parts: () => ({ worker: [worker.pid], server: server.pids(), cassandra: cassandra.pids }) };
    },
  };
}

async function probePort(address: string): Promise<void> {
  const [host, port] = address.split(':');
  const socket = connect(Number(port), host);
  await once(socket, 'connect').finally(() => socket.destroy());
}
