import type { Command } from 'commander';
import { createMetrics } from '../../runtime/telemetry/metrics.js';
import { DEFAULT_NAMESPACE } from '../../sdk/protocol/options.js';
import { addFlags } from '../flags.js';
import { runUntilStopped } from '../lifecycle.js';
import { type LogFlags, logFlags, openLogging } from '../logging.js';
import { addLimitFlags, type NodeFlags, nodeFlags } from '../node/flags.js';
import { warnOfIgnoredWorkerFlags } from '../node/ignored-flags.js';
import { addSecurityFlags } from '../node/security.js';
import { openTelemetry } from '../telemetry.js';
import { type WorkerFlags, workerFlags } from '../worker/flags.js';

async function dev(
  module: string | undefined,
  flags: NodeFlags & WorkerFlags & LogFlags,
  command: Command,
): Promise<void> {
  const { log, logger, ready } = await openLogging(flags);
  if (module === undefined) warnOfIgnoredWorkerFlags(command, workerFlags(), log);
  await runUntilStopped(log, async (resources) => {
    await openTelemetry('perdure', resources, log);
    // All before the user's module, whose loader hooks slow every later import.
    const [
      { loadWorkerOptions },
      { loadDevWorker },
      { checkSecurity, listen },
      { openEmbedded },
      { ensureNamespaces },
    ] = await Promise.all([
      import('../worker/start.js'),
      import('../reload/dev-worker.js'),
      import('../node/listen.js'),
      import('../node/embedded.js'),
      import('../node/namespaces.js'),
    ]);
    // These come first, so that a mistake in the flags or the module leaves no data folder behind.
    await checkSecurity(flags, log);
    const worker =
      module === undefined ? undefined : await loadDevWorker(() => loadWorkerOptions(module, flags, logger), log);

    const metrics = createMetrics();
    const runtime = await openEmbedded(flags, log, metrics.meter);
    resources.closeLater(() => runtime.close());
    await ensureNamespaces(runtime, [worker?.namespace ?? flags.namespace ?? DEFAULT_NAMESPACE]);

    const gateway = await listen(runtime, flags, log, metrics);
    resources.closeLater(() => gateway.close());
    await worker?.start(runtime, resources);
    ready(gateway.url, 'Perdure');
  });
}

export function addDev(program: Command): void {
  const command = program
    .command('dev')
    .description("run an embedded runtime, and a worker for a module's exports that reloads on changes")
    .argument('[module]', 'a JavaScript or TypeScript file that exports workflows and activities')
    .action(dev);
  addFlags(command, [...nodeFlags(), ...logFlags('text')]);
  addFlags(command, workerFlags(), 'Worker:');
  addSecurityFlags(command);
  addLimitFlags(command);
}
