import { inGroupsOf } from '../../common/concurrently.js';
import { getOrAdd } from '../../common/maps.js';
import { type Documents, type Place, STATE, Superseded } from './documents.js';
import type { Session } from './session.js';

/** The lowest limit that hosted services put on the partitions of one query. */
const PARTITIONS_PER_READ = 20;

interface Reader {
  place: Place;
  resolve(cell: Buffer | undefined): void;
  reject(error: unknown): void;
}

/** Reads single documents. Calls of one turn of the event loop share queries, because every new workflow makes one. */
export class PointReads {
  private readonly select: string;
  private readers: Reader[] = [];

  constructor(
    private readonly session: Session,
    private readonly documents: Documents,
  ) {
    this.select = `SELECT owner, body FROM ${documents.table} WHERE owner IN ? AND section = ? AND major = ? AND minor = 0`;
  }

  async readState(owner: string): Promise<string | undefined> {
    try {
      return await this.read({ owner, section: STATE });
    } catch (error) {
      if (error instanceof Superseded) return this.documents.readState(owner);
      throw error;
    }
  }

  async read(place: Place): Promise<string | undefined> {
    const cell = await new Promise<Buffer | undefined>((resolve, reject) => {
      if (this.readers.push({ place, resolve, reject }) === 1) setImmediate(() => this.flush());
    });
    return cell && this.documents.decode(place.owner, cell);
  }

  private flush(): void {
    const alike = new Map<string, Reader[]>();
    for (const reader of this.readers) {
      const { section, major } = reader.place;
      getOrAdd(alike, major === undefined ? section : `${section}:${major}`, () => []).push(reader);
    }
    this.readers = [];
    for (const readers of alike.values()) {
      for (const group of inGroupsOf(PARTITIONS_PER_READ, readers)) void this.answer(group);
    }
  }

  private async answer(readers: Reader[]): Promise<void> {
    try {
      const owners = readers.map(({ place }) => place.owner);
      const { section, major = 0 } = (readers[0] as Reader).place;
      const params = [owners, section, major];
      const rows = await this.session.read<{ owner: string; body: Buffer }>(this.select, params, owners.length);
      const cells = new Map(rows.map(({ owner, body }) => [owner, body]));
      for (const { place, resolve } of readers) resolve(cells.get(place.owner));
    } catch (error) {
      for (const { reject } of readers) reject(error);
    }
  }
}
