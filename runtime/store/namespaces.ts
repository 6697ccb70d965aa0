import type { NamespaceDescription } from '../../sdk/protocol/description.js';
import { DEFAULT_NAMESPACE, DEFAULT_RETENTION_MS } from '../../sdk/protocol/options.js';
import { Refusal } from '../../sdk/protocol/problem.js';
import type { Clock } from '../common/clock.js';
import type { Log } from '../common/logging.js';
import type { Catalog } from './store.js';

const KIND = 'namespace';
const REFRESH_INTERVAL_MS = 5000;

/** `createdBy` is the id of the request that created it. */
type Stored = NamespaceDescription & { createdBy?: string };

const encode = (namespace: Stored): string => JSON.stringify({ v: 1, ...namespace });

/** The catalog's namespaces, with a copy in memory so that no request waits for the store to check one. */
export class Namespaces {
  private readonly known = new Map<string, NamespaceDescription>();
  private cancelRefresh: (() => void) | undefined;

  private constructor(
    private readonly catalog: Catalog,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {}

  static async open(catalog: Catalog, clock: Clock, log: Log): Promise<Namespaces> {
    const namespaces = new Namespaces(catalog, clock, log);
    await namespaces.list();
    await namespaces.ensure(DEFAULT_NAMESPACE);
    namespaces.scheduleRefresh();
    return namespaces;
  }

  /** False may be out of date: `require` asks the store. */
  has(name: string): boolean {
    return this.known.has(name);
  }

  /** Undefined for a namespace that this node has not seen yet. */
  retention(name: string): number | undefined {
    return this.known.get(name)?.retention;
  }

  async require(name: string): Promise<void> {
    if (!this.has(name)) await this.describe(name);
  }

  async describe(name: string): Promise<NamespaceDescription> {
    return this.remember(await this.read(name));
  }

  async list(): Promise<NamespaceDescription[]> {
    const entries = await this.catalog.list(KIND);
    return entries.map((entry) => this.remember(entry.body)).sort((a, b) => (a.name < b.name ? -1 : 1));
  }

  /** A repeat of the request that created it succeeds, and changes nothing. */
  async create(name: string, retention = DEFAULT_RETENTION_MS, requestId?: string): Promise<NamespaceDescription> {
    const body = encode({ name, retention, createdAt: this.clock.now(), createdBy: requestId });
    if (await this.catalog.swap(KIND, name, undefined, body)) return this.remember(body);
    const stored = await this.read(name);
    const existing = this.remember(stored);
    if (requestId !== undefined && (JSON.parse(stored) as Stored).createdBy === requestId) return existing;
    throw new Refusal({
      code: 'NAMESPACE_EXISTS',
      message: `Namespace ${JSON.stringify(name)} already exists.`,
      details: { namespace: name },
    });
  }

  /** Creates it unless it exists. Other nodes may be doing the same. */
  async ensure(name: string): Promise<void> {
    if (this.has(name)) return;
    await this.create(name).catch((error: unknown) => {
      if (!(error instanceof Refusal && error.problem.code === 'NAMESPACE_EXISTS')) throw error;
    });
  }

  /** The new retention applies to runs that close from now on. */
  async update(name: string, retention: number): Promise<NamespaceDescription> {
    for (;;) {
      const stored = await this.read(name);
      const updated = encode({ ...(JSON.parse(stored) as Stored), retention });
      if (await this.catalog.swap(KIND, name, stored, updated)) return this.remember(updated);
    }
  }

  close(): void {
    this.cancelRefresh?.();
    this.cancelRefresh = undefined;
  }

  private async read(name: string): Promise<string> {
    const body = await this.catalog.get(KIND, name);
    if (body !== undefined) return body;
    throw new Refusal({
      code: 'NAMESPACE_NOT_FOUND',
      message: `Namespace ${JSON.stringify(name)} does not exist. Check its spelling, or create it first.`,
      details: { namespace: name },
    });
  }

  private remember(body: string): NamespaceDescription {
    const { name, retention, createdAt } = JSON.parse(body) as Stored;
    const namespace = { name, retention, createdAt };
    this.known.set(name, namespace);
    return namespace;
  }

  private scheduleRefresh(): void {
    this.cancelRefresh = this.clock.after(REFRESH_INTERVAL_MS, () => {
      this.scheduleRefresh();
      this.list().catch((error: unknown) => {
        if (this.cancelRefresh) this.log.warn({ err: error }, 'could not refresh the namespaces');
      });
    });
  }
}
