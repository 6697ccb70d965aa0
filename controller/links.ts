import { Client, ClientClosedError, type ListedRun } from '../sdk/client/index.js';
import { messageOf } from '../sdk/client/toolkit.js';
import type { Context } from './context.js';
import { backoff, pause } from './delays.js';
import { UID_ATTRIBUTE } from './workflow/identity.js';

/** A namespace may hold far more runs that no object stands for. */
const RUNS_OF_OBJECTS = `attributes.${UID_ATTRIBUTE} IS NOT NULL OR schedule IS NOT NULL`;

/** Short, so that an outage shows in the status. The work queue does the patient retrying. */
const TIMEOUTS = { retryTimeout: '3s', outageTimeout: '3s' };
const LONGEST_BACKOFF = 5000;

export interface RunListener {
  onRun(namespace: string, run: ListedRun): void;
  /** Changes up to now may have gone unreported. */
  onGap(namespace: string): void;
}

interface Link {
  client: Client;
  closing: AbortController;
  ensured?: Promise<unknown>;
}

/** One client and one watch for each namespace in use. A client can act only in the namespace that it was made for. */
export class RuntimeLinks {
  private readonly links = new Map<string, Link>();
  private isClosed = false;

  constructor(
    private readonly context: Context,
    private readonly listener: RunListener,
  ) {}

  /** Creates the Perdure namespace if it is missing. */
  async clientFor(namespace: string): Promise<Client> {
    if (this.isClosed) throw new ClientClosedError();
    const link = this.links.get(namespace) ?? this.open(namespace);
    await this.ensure(link);
    return link.client;
  }

  close(namespace: string): void {
    const link = this.links.get(namespace);
    this.links.delete(namespace);
    link?.closing.abort();
    void link?.client.close();
  }

  closeAll(): void {
    this.isClosed = true;
    for (const namespace of this.links.keys()) this.close(namespace);
  }

  private open(namespace: string): Link {
    const { runtime, logger } = this.context.settings;
    const link = {
      client: new Client({ ...runtime, ...TIMEOUTS, namespace, logger, rawPayloads: true }),
      closing: new AbortController(),
    };
    this.links.set(namespace, link);
    void this.follow(link);
    return link;
  }

  private ensure(link: Link): Promise<unknown> {
    link.ensured ??= link.client.namespaces.ensure().catch((error: unknown) => {
      link.ensured = undefined;
      throw error;
    });
    return link.ensured;
  }

  private async follow(link: Link): Promise<void> {
    const { namespace } = link.client;
    const { signal } = link.closing;
    for (let failures = 1; !signal.aborted; failures++) {
      try {
        await this.ensure(link);
        for await (const frame of link.client.watch(RUNS_OF_OBJECTS, { signal })) {
          failures = 1;
          if (frame.type === 'run') this.listener.onRun(namespace, frame.run);
          else if (frame.type === 'snapshot') this.listener.onGap(namespace);
        }
      } catch (error) {
        if (signal.aborted) return;
        // The runtime that comes back may be a new one, without the namespace.
        link.ensured = undefined;
        const { metrics, settings } = this.context;
        metrics.watchFaults.add({ kind: 'Run', cause: 'error' });
        settings.logger.warn('a watch of Perdure failed, and begins again', { namespace, error: messageOf(error) });
      }
      await pause(backoff(failures, LONGEST_BACKOFF), signal);
    }
  }
}
