import type { Command } from 'commander';
import { createLogger, demoting } from '../../sdk/logger.js';
import { type ConnectionFlags, connectionFlags, DEFAULT_URL, toTls } from '../connection.js';
import { addFlags } from '../flags.js';
import { collectGarbageSooner } from '../heap.js';
import { runUntilStopped } from '../lifecycle.js';
import { type LogFlags, logFlags, openLogging } from '../logging.js';
import { openTelemetry } from '../telemetry.js';
import { type WorkerFlags, workerFlags } from '../worker/flags.js';

async function work(module: string, flags: WorkerFlags & LogFlags & ConnectionFlags): Promise<void> {
  collectGarbageSooner();
  const { log, logger, ready } = await openLogging(flags);
  await runUntilStopped(log, async (resources) => {
    await openTelemetry('perdure-worker', resources, log);
    const { loadWorkerOptions, startWorker } = await import('../worker/start.js');
    const { Worker } = await import('../../sdk/worker/index.js');
    const { CONNECTED } = await import('../../sdk/worker/connection.js');
    // The ready line tells of the first connection. Later ones are news.
    let current = demoting(logger, CONNECTED);
    const workerLogger = createLogger((level, message, fields) => current[level](message, fields));
    const options = await loadWorkerOptions(module, flags, workerLogger);
    const url = flags.url ?? options.url ?? DEFAULT_URL;
    const connection = { url, apiKey: flags.apiKey ?? options.apiKey, tls: toTls(flags) ?? options.tls };
    await startWorker(new Worker({ ...options, ...connection }), options, resources, log.debug.bind(log));
    current = logger;
    ready(String(url), 'The worker');
  });
}

export function addWorker(program: Command): void {
  const command = program
    .command('worker')
    .description("run a worker for a module's exports")
    .argument('<module>', 'a JavaScript or TypeScript file that exports workflows and activities')
    .action(work);
  addFlags(command, [...connectionFlags(), ...workerFlags(), ...logFlags('text')]);
}
