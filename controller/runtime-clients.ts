import { Client, ClientClosedError, type ListedRun } from '../sdk/client/index.js';
import { backoffMs, messageOf } from '../sdk/client/toolkit.js';
import type { Context } from './context.js';
import { backoffUpTo, pause } from './delays.js';
import { UID_ATTRIBUTE } from './workflow/identity.js';

/** A namespace may hold far more runs that no object stands for. */
const RUNS_OF_OBJECTS = `attributes.${UID_ATTRIBUTE} IS NOT NULL OR schedule IS NOT NULL`;

/** Short, so that an outage shows in the status. The work queue retries for as long as it takes. */
const TIMEOUTS = { retryTimeout: '3s', outageTimeout: '3s' };
const WATCH_BACKOFF = backoffUpTo(5000);

export interface RunListener {
  onRun(namespace: string, run: ListedRun): void;
  /** Changes up to now may have gone unreported. */
  onGap(namespace: string): void;
}

interface NamespaceEntry {
  client: Client;
  closing: AbortController;
  ensured?: Promise<unknown>;
}

/** One client and one watch for each namespace in use. A client can act only in the namespace that it was made for. */
export class RuntimeClients {
  private readonly clients = new Map<string, NamespaceEntry>();
  private isClosed = false;

  constructor(
    private readonly context: Context,
    private readonly listener: RunListener,
  ) {}

  /** Creates the Perdure namespace if it is missing. */
  async clientFor(namespace: string): Promise<Client> {
    if (this.isClosed) throw new ClientClosedError();
    const entry = this.clients.get(namespace) ?? this.open(namespace);
    await this.ensure(entry);
    return entry.client;
  }

  close(namespace: string): void {
    const entry = this.clients.get(namespace);
    this.clients.delete(namespace);
    entry?.closing.abort();
    void entry?.client.close();
  }

  closeAll(): void {
    this.isClosed = true;
    for (const namespace of this.clients.keys()) this.close(namespace);
  }

  private open(namespace: string): NamespaceEntry {
    const { runtime, logger } = this.context.settings;
    const entry = {
      client: new Client({ ...runtime, ...TIMEOUTS, namespace, logger, rawPayloads: true }),
      closing: new AbortController(),
    };
    this.clients.set(namespace, entry);
    void this.follow(entry);
    return entry;
  }

  private ensure(entry: NamespaceEntry): Promise<unknown> {
    entry.ensured ??= entry.client.namespaces.ensure().catch((error: unknown) => {
      entry.ensured = undefined;
      throw error;
    });
    return entry.ensured;
  }

  private async follow(entry: NamespaceEntry): Promise<void> {
    const { namespace } = entry.client;
    const { signal } = entry.closing;
    for (let failures = 1; !signal.aborted; failures++) {
      try {
        await this.ensure(entry);
        for await (const frame of entry.client.watch(RUNS_OF_OBJECTS, { signal })) {
          failures = 1;
          if (frame.type === 'run') this.listener.onRun(namespace, frame.run);
          else if (frame.type === 'snapshot') this.listener.onGap(namespace);
        }
      } catch (error) {
        if (signal.aborted) return;
        // The runtime that comes back may be a new one, without the namespace.
        entry.ensured = undefined;
        const { metrics, settings } = this.context;
        metrics.watchFaults.add({ kind: 'Run', cause: 'error' });
        settings.logger.warn('a watch of Perdure failed, and begins again', { namespace, error: messageOf(error) });
      }
      await pause(backoffMs(WATCH_BACKOFF, failures), signal);
    }
  }
}
