import type { Checkpoint } from '../store.js';
import { type Documents, STATE, Superseded } from './documents.js';
import { inGroupsOf } from './limiter.js';
import type { Phases } from './phases.js';
import type { Session } from './session.js';

/** The lowest limit that hosted services put on the partitions of one query. */
const ACTORS_PER_READ = 20;

export const actorOwner = (key: string) => `actor:${key}`;

interface Reader {
  owner: string;
  resolve(cell: Buffer | undefined): void;
  reject(error: unknown): void;
}

export class Actors {
  private readonly select: string;
  private readers: Reader[] = [];

  constructor(
    private readonly session: Session,
    private readonly documents: Documents,
  ) {
    this.select = `SELECT owner, body FROM ${documents.table} WHERE owner IN ? AND section = '${STATE}' AND major = 0 AND minor = 0`;
  }

  plan({ actors, stamp }: Checkpoint, phases: Phases): void {
    for (const { key, body } of actors) {
      const owner = actorOwner(key);
      const { parts, mutation } = this.documents.replaceState(owner, body, stamp);
      phases.addFoundations(parts);
      phases.addActor(owner, mutation);
    }
  }

  /** Calls of one turn of the event loop share queries, because every new workflow begins with one. */
  async read(key: string): Promise<string | undefined> {
    const owner = actorOwner(key);
    const cell = await new Promise<Buffer | undefined>((resolve, reject) => {
      if (this.readers.push({ owner, resolve, reject }) === 1) setImmediate(() => this.flush());
    });
    try {
      return cell && (await this.documents.decode(owner, cell));
    } catch (error) {
      if (error instanceof Superseded) return this.documents.readState(owner);
      throw error;
    }
  }

  private flush(): void {
    for (const readers of inGroupsOf(ACTORS_PER_READ, this.readers)) void this.answer(readers);
    this.readers = [];
  }

  private async answer(readers: Reader[]): Promise<void> {
    try {
      const owners = readers.map(({ owner }) => owner);
      const rows = await this.session.read<{ owner: string; body: Buffer }>(this.select, [owners], owners.length);
      const cells = new Map(rows.map(({ owner, body }) => [owner, body]));
      for (const { owner, resolve } of readers) resolve(cells.get(owner));
    } catch (error) {
      for (const { reject } of readers) reject(error);
    }
  }
}
