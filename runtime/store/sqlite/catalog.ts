import type { Catalog } from '../store.js';
import type { Connection } from './connection.js';

export class SqliteCatalog implements Catalog {
  constructor(private readonly connection: Connection) {}

  async get(kind: string, name: string): Promise<string | undefined> {
    return this.read(kind, name);
  }

  async list(kind: string): Promise<{ name: string; body: string }[]> {
    return this.connection.all('SELECT name, body FROM catalog WHERE kind = ? ORDER BY CAST(name AS BLOB)', kind);
  }

  async swap(kind: string, name: string, expected: string | undefined, body: string | undefined): Promise<boolean> {
    if (this.read(kind, name) !== expected) return false;
    if (body === undefined) this.connection.run('DELETE FROM catalog WHERE kind = ? AND name = ?', kind, name);
    else this.connection.run('INSERT OR REPLACE INTO catalog VALUES (?, ?, ?)', kind, name, body);
    return true;
  }

  private read(kind: string, name: string): string | undefined {
    return this.connection.get<{ body: string }>('SELECT body FROM catalog WHERE kind = ? AND name = ?', kind, name)
      ?.body;
  }
}
