import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { freePort, loopback } from '../../../stack/ports.js';
import { startInSandbox } from '../../../stack/sandbox.js';
import { waitUntil } from '../../../stack/wait.js';
import { startProgram } from '../../harness/program.js';
import { stage } from '../../harness/stage.js';
import type { InstalledSystem } from '../../harness/system.js';
import type { Packages } from '../install.js';

/** On two cores this beats the default of 24. */
const PARTITIONS = 2;
const PROGRAMS = ['caller.ts', 'worker.ts'].map((name) => new URL(name, import.meta.url));

function settings(ports: { node: number; ingress: number; admin: number }): string {
  const listen = (port: number) => `listen-mode = "tcp"\nbind-ip = "${loopback}"\nbind-port = ${port}`;
  return `
${listen(ports.node)}
advertised-host = "${loopback}"
disable-telemetry = true
disable-prometheus = true
log-filter = "warn"
default-num-partitions = ${PARTITIONS}

[ingress]
${listen(ports.ingress)}

[admin]
${listen(ports.admin)}

[worker.invoker]
# Each of the most callers may have a workflow and its call running.
concurrent-invocations-limit = 4096
`;
}

async function ask(url: string, body?: unknown): Promise<void> {
  const post =
    body === undefined
      ? {}
      : { method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify(body) };
  const response = await fetch(url, post);
  const answer = await response.text();
  if (!response.ok) throw new Error(`${url} answered ${response.status}: ${answer}`);
}

function startServer(packages: Packages) {
  return startInSandbox('restate', async (sandbox) => {
    const ports = { node: await freePort(), ingress: await freePort(), admin: await freePort() };
    const [ingress, admin] = [ports.ingress, ports.admin].map((port) => `http://${loopback}:${port}`);
    const file = join(sandbox.directory, 'restate.toml');
    await writeFile(file, settings(ports));
    const daemon = sandbox.daemon({
      name: 'restate',
      command: join(packages.modules, '@restatedev/restate-server-linux-x64/bin/restate-server'),
      args: ['--config-file', file, '--no-logo'],
      probe: () => ask(`${admin}/health`),
    });
    await daemon.start();
    return { ingress, admin };
  });
}

export function restate(packages: Packages): InstalledSystem {
  const { '@restatedev/restate-server': server, '@restatedev/restate-sdk': sdk } = packages.versions;
  return {
    setUp: `${server} with SDK ${sdk}, as workflows on one node with ${PARTITIONS} partitions, which syncs its log.`,
    async start(scope) {
      const server = await startServer(packages);
      scope.defer(() => server.stop());
      const project = await stage(scope, PROGRAMS, { node_modules: packages.modules });
      const port = String(await freePort());
      const worker = await startProgram(scope, join(project, 'worker.js'), [port], { RESTATE_LOGGING: 'WARN' });
      await waitUntil('Restate serves the worker', async () => {
        await ask(`${server.admin}/deployments`, { uri: `http://${loopback}:${port}`, force: true });
        await ask(`${server.ingress}/adder/addOne`, 0);
      });
      const caller = await startProgram(scope, join(project, 'caller.js'), [server.ingress]);
      return { caller, parts: () => ({ worker: [worker.pid], server: server.pids() }) };
    },
  };
}
