import { inGroupsOf } from '../../common/concurrently.js';
import { getOrAdd } from '../../common/maps.js';
import type { BodyOrSize } from '../store.js';
import { type Documents, type Place, STATE, Superseded } from './documents.js';
import { type Gathered, Gatherer } from './gatherer.js';
import type { Session } from './session.js';

/** The lowest limit that hosted services put on the partitions of one query. */
export const PARTITIONS_PER_READ = 20;

type Reader = Gathered<Place, Buffer | undefined>;

/** Reads single documents. Calls of one turn of the event loop share queries, because every new workflow makes one. */
export class PointReads {
  private readonly select: string;
  private readonly cells = new Gatherer(groupAlike, (places) => this.readCells(places));

  constructor(
    private readonly session: Session,
    private readonly documents: Documents,
  ) {
    this.select = `SELECT owner, body FROM ${documents.table} WHERE owner IN ? AND section = ? AND major = ? AND minor = 0`;
  }

  readState(owner: string): Promise<string | undefined> {
    return this.readStateWithin(owner, Infinity) as Promise<string | undefined>;
  }

  async readStateWithin(owner: string, maxBytes: number): Promise<BodyOrSize | undefined> {
    try {
      const cell = await this.cells.add({ owner, section: STATE });
      return cell && (await this.documents.decodeWithin(owner, cell, maxBytes));
    } catch (error) {
      if (error instanceof Superseded) return this.documents.readStateWithin(owner, maxBytes);
      throw error;
    }
  }

  async read(place: Place): Promise<string | undefined> {
    const cell = await this.cells.add(place);
    return cell && this.documents.decode(place.owner, cell);
  }

  private async readCells(places: Place[]): Promise<(Buffer | undefined)[]> {
    const owners = places.map(({ owner }) => owner);
    const { section, major = 0 } = places[0] as Place;
    const params = [owners, section, major];
    const rows = await this.session.read<{ owner: string; body: Buffer }>(this.select, params, owners.length);
    const cells = new Map(rows.map(({ owner, body }) => [owner, body]));
    return owners.map((owner) => cells.get(owner));
  }
}

/** One query reads the same row of each partition. */
function groupAlike(readers: Reader[]): Reader[][] {
  const alike = new Map<string, Reader[]>();
  for (const reader of readers) {
    const { section, major } = reader.item;
    getOrAdd(alike, major === undefined ? section : `${section}:${major}`, () => []).push(reader);
  }
  return [...alike.values()].flatMap((group) => inGroupsOf(PARTITIONS_PER_READ, group));
}
