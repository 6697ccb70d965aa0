import { getOrAdd } from '../../common/maps.js';
import type { Catalog } from '../store.js';

export class MemoryCatalog implements Catalog {
  readonly #kinds = new Map<string, Map<string, string>>();

  async get(kind: string, name: string): Promise<string | undefined> {
    return this.#kinds.get(kind)?.get(name);
  }

  async list(kind: string): Promise<{ name: string; body: string }[]> {
    const entries = Array.from(this.#kinds.get(kind) ?? [], ([name, body]) => ({ name, body }));
    // The order that the databases give.
    return entries.sort((left, right) => Buffer.compare(Buffer.from(left.name), Buffer.from(right.name)));
  }

  async swap(kind: string, name: string, expected: string | undefined, body: string | undefined): Promise<boolean> {
    const entries = getOrAdd(this.#kinds, kind, () => new Map<string, string>());
    if (entries.get(name) !== expected) return false;
    if (body === undefined) entries.delete(name);
    else entries.set(name, body);
    return true;
  }
}
