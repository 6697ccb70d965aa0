import type { Command } from 'commander';
import type { Log } from '../../runtime/common/logging.js';
import type { Meter } from '../../runtime/common/meter.js';
import type { Runtime } from '../../runtime/contracts/runtime.js';
import { createMetrics } from '../../runtime/telemetry/metrics.js';
import { toListenError } from '../errors.js';
import { addFlags, flag, words } from '../flags.js';
import { collectGarbageSooner } from '../heap.js';
import { runUntilStopped } from '../lifecycle.js';
import { type LogFlags, logFlags, openLogging } from '../logging.js';
import { addClusterFlags, type ClusterFlags, toClusterSettings } from '../node/cluster.js';
import { addLimitFlags, type NodeFlags, nodeFlags, toLimits } from '../node/flags.js';
import { warnOfIgnoredFlags } from '../node/ignored-flags.js';
import { addSecurityFlags } from '../node/security.js';
import { openTelemetry } from '../telemetry.js';

type ServeFlags = NodeFlags & ClusterFlags & LogFlags & { createNamespaces?: string[] };

async function openRuntime(command: Command, flags: ServeFlags, log: Log, meter: Meter): Promise<Runtime> {
  const settings = toClusterSettings(flags);
  warnOfIgnoredFlags(command, flags, log);
  if (!settings) return (await import('../node/embedded.js')).openEmbedded(flags, log, meter);
  const { openClusterRuntime } = await import('../../runtime/node/open-cluster.js');
  return openClusterRuntime({ ...settings, limits: toLimits(flags), log, meter }).catch((error: unknown) => {
    throw toListenError(error, flags.peerHost ?? '127.0.0.1', flags.peerPort ?? 0, '--peer-');
  });
}

async function serve(flags: ServeFlags, command: Command): Promise<void> {
  collectGarbageSooner();
  const { log, ready } = await openLogging(flags);
  await runUntilStopped(log, async (resources) => {
    await openTelemetry('perdure', resources, log);
    const { checkSecurity, listen } = await import('../node/listen.js');
    await checkSecurity(flags, log);
    const metrics = createMetrics();
    const runtime = await openRuntime(command, flags, log, metrics.meter);
    resources.closeLater(() => runtime.close());
    const { ensureNamespaces } = await import('../node/namespaces.js');
    await ensureNamespaces(runtime, flags.createNamespaces ?? []);
    const gateway = await listen(runtime, flags, log, metrics);
    resources.closeLater(() => gateway.close());
    ready(gateway.url, 'Perdure');
  });
}

export function addServe(program: Command): void {
  const command = program
    .command('serve')
    .description('run a node: in a cluster when Kafka brokers are set, else embedded')
    .action(serve);
  addFlags(command, [
    ...nodeFlags(),
    flag('--create-namespaces <names>', 'namespaces to create if they are missing, with commas between', words),
    ...logFlags('json'),
  ]);
  addSecurityFlags(command);
  addClusterFlags(command);
  addLimitFlags(command);
}
