import type { Command } from 'commander';
import { createMetrics } from '../../runtime/telemetry/metrics.js';
import { DEFAULT_NAMESPACE } from '../../sdk/protocol/options.js';
import { addFlags } from '../flags.js';
import { runUntilStopped } from '../lifecycle.js';
import { type LogFlags, logFlags, openLogging } from '../logging.js';
import { addLimitFlags, type NodeFlags, nodeFlags } from '../node/flags.js';
import { addSecurityFlags } from '../node/security.js';
import { openTelemetry } from '../telemetry.js';
import { type WorkerFlags, workerFlags } from '../worker/flags.js';
import { narrated } from '../worker/narration.js';

async function dev(module: string | undefined, flags: NodeFlags & WorkerFlags & LogFlags): Promise<void> {
  const { log, logger, ready } = await openLogging(flags);
  await runUntilStopped(log, async (resources) => {
    await openTelemetry('perdure', resources, log);
    const { loadWorkerOptions, startWorker } = await import('../worker/start.js');
    const { Worker } = await import('../../sdk/worker/index.js');
    const { checkSecurity, listen } = await import('../node/listen.js');
    // These come first, so that a mistake in the flags or the module leaves no data folder behind.
    await checkSecurity(flags, log);
    const options = module === undefined ? undefined : await loadWorkerOptions(module, flags, logger);
    const worker = options && new Worker(options, (channel) => narrated(runtime.acceptWorker, log)(channel));

    const { openEmbedded } = await import('../node/embedded.js');
    const metrics = createMetrics();
    const runtime = await openEmbedded(flags, log, metrics.meter);
    resources.closeLater(() => runtime.close());
    const { ensureNamespaces } = await import('../node/namespaces.js');
    await ensureNamespaces(runtime, [options?.namespace ?? flags.namespace ?? DEFAULT_NAMESPACE]);

    const gateway = await listen(runtime, flags, log, metrics);
    resources.closeLater(() => gateway.close());
    if (worker) await startWorker(worker, options, resources, log);
    ready(gateway.url, 'Perdure');
  });
}

export function addDev(program: Command): void {
  const command = program
    .command('dev')
    .description("run an embedded runtime, and a worker for a module's exports")
    .argument('[module]', 'a JavaScript or TypeScript file that exports workflows and activities')
    .action(dev);
  addFlags(command, [...nodeFlags(), ...logFlags('text')]);
  addFlags(command, workerFlags(), 'Worker:');
  addSecurityFlags(command);
  addLimitFlags(command);
}
