import { type ApiObject, type Kind, keyOf, type Metadata } from './objects.js';

/** `before` is absent for a new object, and `after` for one that is gone. */
export type Change<Item> = (before: Item | undefined, after: Item | undefined) => void;

const isNewer = (a: ApiObject, b: ApiObject) => BigInt(a.metadata.resourceVersion) > BigInt(b.metadata.resourceVersion);

/** The objects of one kind as last seen. It may trail the API server, so every write names the version it expects. */
export class Cache<Item extends ApiObject> {
  private readonly namespaces = new Map<string, Map<string, Item>>();
  private readonly listeners = new Set<Change<Item>>();

  constructor(readonly kind: Kind) {}

  get size(): number {
    return [...this.namespaces.values()].reduce((sum, items) => sum + items.size, 0);
  }

  get({ namespace, name }: Pick<Metadata, 'namespace' | 'name'>): Item | undefined {
    return this.namespaces.get(namespace)?.get(name);
  }

  hasAnyIn(namespace: string): boolean {
    return this.namespaces.has(namespace);
  }

  /** Those of one namespace, or of all. */
  list(namespace?: string): Item[] {
    if (namespace !== undefined) return [...(this.namespaces.get(namespace)?.values() ?? [])];
    return [...this.namespaces.values()].flatMap((items) => [...items.values()]);
  }

  /** Returns the listener's remover. */
  listen(listener: Change<Item>): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  /** From a watch, which may bring a version that one of our own writes has overtaken. */
  put(item: Item): void {
    const known = this.get(item.metadata);
    if (!known || isNewer(item, known)) this.set(item);
  }

  /** From the answer to a write, which must not bring back what has been deleted since. */
  refresh(item: Item): void {
    if (this.get(item.metadata)?.metadata.uid === item.metadata.uid) this.put(item);
  }

  remove({ metadata }: Item): void {
    const items = this.namespaces.get(metadata.namespace);
    const known = items?.get(metadata.name);
    if (!items || !known) return;
    items.delete(metadata.name);
    if (items.size === 0) this.namespaces.delete(metadata.namespace);
    for (const listener of this.listeners) listener(known, undefined);
  }

  /** From a list of one namespace, or of all. It wins even with lower versions, as after a restore of etcd. */
  replace(namespace: string | undefined, items: Item[]): void {
    const listed = new Set(items.map(({ metadata }) => keyOf(metadata)));
    for (const known of this.list(namespace)) if (!listed.has(keyOf(known.metadata))) this.remove(known);
    for (const item of items) this.set(item);
  }

  private set(item: Item): void {
    const { namespace, name } = item.metadata;
    // It is often larger than the rest, and nothing here reads it.
    item.metadata.managedFields = undefined;
    const items = this.namespaces.get(namespace) ?? new Map<string, Item>();
    const known = items.get(name);
    this.namespaces.set(namespace, items.set(name, item));
    for (const listener of this.listeners) listener(known, item);
  }
}
