import { backoffMs, messageOf } from '../../sdk/client/toolkit.js';
import type { Context } from '../context.js';
import { backoffUpTo, jittered, pause } from '../delays.js';
import { hasStatus, KubernetesError } from './api.js';
import type { Cache } from './cache.js';
import { type ApiObject, collectionPath } from './objects.js';

const PAGE_SIZE = 500;
/** How long after its agreed end a watch counts as dead. */
const WATCH_GRACE_MS = 5000;
/** A watch that ends sooner has failed, even if it ended cleanly. */
const SHORTEST_WATCH_MS = 500;
const WATCH_BACKOFF = backoffUpTo(10_000);
/** A namespace that is deleted takes the controller's role in it along. */
const FORBIDDEN_ADVICE =
  'Give the controller its permissions there. If the namespace was deleted, take it out of --watch-namespaces.';

type WatchEvent<Item> =
  | { type: 'ADDED' | 'MODIFIED' | 'DELETED' | 'BOOKMARK'; object: Item }
  | { type: 'ERROR'; object: { code: number; message: string } };

interface Page<Item> {
  metadata: { resourceVersion: string; continue?: string };
  items: Item[];
}

/** Keeps a cache equal to one namespace of the API server, or to all, through any fault. */
export class ListWatch<Item extends ApiObject> {
  /** Why the cache may be out of date, if it may. */
  trouble: string | undefined = 'It has not been listed yet.';
  private readonly path: string;
  /** Where the next watch begins. Without it a list comes first. */
  private version: string | undefined;
  private relistAt = 0;

  constructor(
    private readonly context: Context,
    readonly cache: Cache<Item>,
    readonly namespace: string | undefined,
    private readonly signal: AbortSignal,
  ) {
    this.path = collectionPath(cache.kind, namespace);
    context.metrics.watchUp.set({ kind: cache.kind, namespace: namespace ?? '' }, () => Number(!this.trouble));
  }

  /** Ends only when the signal aborts. */
  async run(onListed: () => void): Promise<void> {
    for (let failures = 0; !this.signal.aborted; ) {
      let watchedAt = Number.POSITIVE_INFINITY;
      try {
        if (this.version === undefined || performance.now() >= this.relistAt) await this.list();
        onListed();
        watchedAt = performance.now();
        await this.watch();
      } catch (error) {
        if (!this.signal.aborted) this.onFault(error);
      }
      failures = performance.now() - watchedAt >= SHORTEST_WATCH_MS ? 0 : failures + 1;
      if (failures > 0) await pause(backoffMs(WATCH_BACKOFF, failures), this.signal);
    }
  }

  private async list(): Promise<void> {
    const items: Item[] = [];
    let page: Page<Item> | undefined;
    do {
      const query = new URLSearchParams({ limit: String(PAGE_SIZE), continue: page?.metadata.continue ?? '' });
      page = await this.context.api.call<Page<Item>>('GET', `${this.path}?${query}`, { signal: this.signal });
      items.push(...page.items);
    } while (page.metadata.continue);
    this.cache.replace(this.namespace, items);
    this.version = page.metadata.resourceVersion;
    this.trouble = undefined;
    this.relistAt = performance.now() + jittered(this.context.settings.resyncInterval);
  }

  private watch(): Promise<void> {
    const { watchTimeout } = this.context.settings;
    const query = new URLSearchParams({
      watch: 'true',
      allowWatchBookmarks: 'true',
      resourceVersion: this.version as string,
      timeoutSeconds: String(Math.ceil(watchTimeout / 1000)),
    });
    const onOpen = () => {
      this.trouble = undefined;
    };
    const options = { signal: this.signal, timeout: watchTimeout + WATCH_GRACE_MS, onOpen };
    return this.context.api.stream<WatchEvent<Item>>(`${this.path}?${query}`, options, (event) => this.onEvent(event));
  }

  private onEvent({ type, object }: WatchEvent<Item>): void {
    if (type === 'ERROR') throw new KubernetesError(object.code, object.message);
    if (type === 'DELETED') this.cache.remove(object);
    else if (type !== 'BOOKMARK') this.cache.put(object);
    this.version = object.metadata.resourceVersion;
  }

  private onFault(error: unknown): void {
    const { metrics, settings } = this.context;
    const { kind } = this.cache;
    // 410 says that our version is too old, and 504 that it is one which this server has not reached.
    const isGone = hasStatus(error, 410, 504);
    if (isGone) this.version = undefined;
    else this.trouble = messageOf(error);
    metrics.watchFaults.add({ kind, cause: isGone ? 'gone' : hasStatus(error, 'timeout') ? 'silence' : 'error' });
    settings.logger[isGone ? 'info' : 'warn']('a watch of Kubernetes failed, and begins again', {
      kind,
      namespace: this.namespace,
      error: messageOf(error),
      ...(hasStatus(error, 403) && { advice: FORBIDDEN_ADVICE }),
      ...(hasStatus(error, 404) && { advice: 'Install the CRDs, with the chart or from crds/.' }),
    });
  }
}
