import { randomUUID } from 'node:crypto';
import type { Catalog } from '../store.js';
import { SERIAL, type Session } from './session.js';

/** How many changes may overtake a swap whose answer was lost, before its outcome can no longer be told. */
const WRITERS_KEPT = 32;

interface Entry {
  name: string;
  /** A deleted entry keeps its row, so that its versions never repeat. */
  body: string | null;
  version: number;
  /** The ids of the latest changes, newest first. */
  writers: string[];
}

export class CassandraCatalog implements Catalog {
  private readonly cql: Record<'list' | 'get' | 'change', string>;

  /** `scope` keeps the store's own entries apart from the runtime's. */
  constructor(
    private readonly session: Session,
    private readonly scope: 'runtime' | 'store',
  ) {
    const table = session.table('catalog');
    const list = `SELECT name, body, version, writers FROM ${table} WHERE scope = ? AND kind = ?`;
    this.cql = {
      list,
      get: `${list} AND name = ?`,
      change: `UPDATE ${table} SET body = ?, version = ?, writers = ? WHERE scope = ? AND kind = ? AND name = ? IF version = ?`,
    };
  }

  async get(kind: string, name: string): Promise<string | undefined> {
    return (await this.read(kind, name))?.body ?? undefined;
  }

  async list(kind: string): Promise<{ name: string; body: string }[]> {
    const entries = await this.session.readNow<Entry>(this.cql.list, [this.scope, kind], SERIAL);
    return entries.flatMap(({ name, body }) => (body === null ? [] : [{ name, body }]));
  }

  /** The write's condition is the version, not the body, so that resending it cannot apply it twice. */
  async swap(kind: string, name: string, expected: string | undefined, body: string | undefined): Promise<boolean> {
    let entry = await this.read(kind, name);
    while ((entry?.body ?? undefined) === expected) {
      if (body === expected) return true;
      const [id, version] = [randomUUID(), (entry?.version ?? 0) + 1];
      const writers = [id, ...(entry?.writers ?? [])].slice(0, WRITERS_KEPT);
      const params = [body ?? null, version, writers, this.scope, kind, name, entry?.version ?? null];
      if (await this.session.applies(this.cql.change, params)) return true;

      entry = await this.read(kind, name);
      const winner = entry?.writers[entry.version - version];
      if (winner === id) return true;
      if (!winner)
        throw new Error(`The ${kind} ${JSON.stringify(name)} changed too often to tell whether this change is one.`);
    }
    return false;
  }

  private async read(kind: string, name: string): Promise<Entry | undefined> {
    return (await this.session.readNow<Entry>(this.cql.get, [this.scope, kind, name], SERIAL))[0];
  }
}
