import type { NamespaceDescription } from '../sdk/protocol/description.js';
import { DEFAULT_NAMESPACE, DEFAULT_RETENTION } from '../sdk/protocol/options.js';
import { Refusal } from '../sdk/protocol/problem.js';
import type { Clock } from './clock.js';
import type { Log } from './log.js';
import type { Catalog } from './store/store.js';

const KIND = 'namespace';
const REFRESH_INTERVAL = 5000;

const encode = (namespace: NamespaceDescription): string => JSON.stringify({ v: 1, ...namespace });

function decode(body: string): NamespaceDescription {
  const { name, retention, createdAt } = JSON.parse(body) as NamespaceDescription;
  return { name, retention, createdAt };
}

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
    if (!namespaces.has(DEFAULT_NAMESPACE)) {
      await namespaces.insert(DEFAULT_NAMESPACE, DEFAULT_RETENTION);
      await namespaces.list();
    }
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
    return this.remember(decode(await this.read(name)));
  }

  async list(): Promise<NamespaceDescription[]> {
    const entries = await this.catalog.list(KIND);
    return entries.map((entry) => this.remember(decode(entry.body))).sort((a, b) => (a.name < b.name ? -1 : 1));
  }

  async create(name: string, retention = DEFAULT_RETENTION): Promise<NamespaceDescription> {
    const created = await this.insert(name, retention);
    if (created) return created;
    throw new Refusal({
      code: 'NAMESPACE_EXISTS',
      message: `Namespace ${JSON.stringify(name)} already exists.`,
      details: { namespace: name },
    });
  }

  /** The new retention applies to runs that close from now on. */
  async update(name: string, retention: number): Promise<NamespaceDescription> {
    for (;;) {
      const stored = await this.read(name);
      const updated = { ...decode(stored), retention };
      if (await this.catalog.swap(KIND, name, stored, encode(updated))) return this.remember(updated);
    }
  }

  close(): void {
    this.cancelRefresh?.();
    this.cancelRefresh = undefined;
  }

  private async insert(name: string, retention: number): Promise<NamespaceDescription | undefined> {
    const namespace = { name, retention, createdAt: this.clock.now() };
    return (await this.catalog.swap(KIND, name, undefined, encode(namespace))) ? this.remember(namespace) : undefined;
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

  private remember(namespace: NamespaceDescription): NamespaceDescription {
    this.known.set(namespace.name, namespace);
    return namespace;
  }

  private scheduleRefresh(): void {
    this.cancelRefresh = this.clock.after(REFRESH_INTERVAL, () => {
      this.scheduleRefresh();
      this.list().catch((error: unknown) => {
        if (this.cancelRefresh) this.log.warn({ err: error }, 'could not refresh the namespaces');
      });
    });
  }
}
