import { inGroupsOf, mapConcurrently } from '../../common/concurrently.js';
import { FormatError } from '../format-error.js';
import type { BodyOrSize } from '../store.js';
import { decodeCell, encodeCell, mostBytesOf } from './cell.js';
import type { Session } from './session.js';
import type { Write } from './writer.js';

/** The section of an owner's one mutable body. Only that body's parts may be in the same partition as a replaced one. */
export const STATE = 'state';
/** Sorts directly before `STATE`, so that one range covers a state and its parts. */
const PART = 'part:';

/** Parts are written before the row that names them, and must not expire before it. */
const PART_GRACE_SECONDS = 3600;
const PARTS_PER_READ = 4;
const PART_READS_IN_FLIGHT = 4;
const READ_ATTEMPTS = 10;

/** A row of the `documents` table. `owner` is its partition. */
export interface Place {
  owner: string;
  section: string;
  major?: number;
  minor?: number;
}

/** The writes that store a body. The parts must be durable before the head is sent. */
export interface Stored {
  parts: Write[];
  head: Write;
}

/** Like `Stored`, with a head of several writes to one partition. */
export interface Replacement {
  parts: Write[];
  mutation: Write[];
}

/** The body was replaced or deleted while it was being read. If it happens on every try, the body is damaged. */
export class Superseded extends FormatError {}

/** Repeats a read that a concurrent checkpoint has spoilt. */
export async function untilWhole<Result>(read: () => Promise<Result>): Promise<Result> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await read();
    } catch (error) {
      if (!(error instanceof Superseded) || attempt === READ_ATTEMPTS) throw error;
    }
  }
}

/** Bodies of any size. A large one's parts share its partition, so that whatever deletes it takes them along. */
export class Documents {
  readonly table: string;
  private readonly cql: Record<
    'insert' | 'dropOwner' | 'dropSection' | 'dropRow' | 'dropState' | 'state' | 'parts',
    string
  >;

  constructor(private readonly session: Session) {
    const table = session.table('documents');
    const drop = `DELETE FROM ${table} USING TIMESTAMP ? WHERE owner = ?`;
    this.table = table;
    this.cql = {
      insert: `UPDATE ${table} USING TIMESTAMP ? AND TTL ? SET body = ? WHERE owner = ? AND section = ? AND major = ? AND minor = ?`,
      dropOwner: drop,
      dropSection: `${drop} AND section = ?`,
      dropRow: `${drop} AND section = ? AND major = ? AND minor = ?`,
      dropState: `${drop} AND section >= '${PART}'`,
      state: `SELECT body FROM ${table} WHERE owner = ? AND section = '${STATE}' AND major = 0 AND minor = 0`,
      parts: `SELECT body FROM ${table} WHERE owner = ? AND section = ? AND major >= ? AND major <= ?`,
    };
  }

  put(place: Place, body: string, stamp: number, ttlSeconds = 0): Stored {
    const { cell, parts } = this.encode(place, body, stamp, ttlSeconds && ttlSeconds + PART_GRACE_SECONDS);
    return { parts, head: this.insert(place, cell, stamp, ttlSeconds) };
  }

  /** For a cell that the caller stores elsewhere. */
  encode({ owner, section }: Place, body: string, stamp: number, ttlSeconds = 0): { cell: Buffer; parts: Write[] } {
    const { cell, digest, parts } = encodeCell(body, section);
    return {
      cell,
      parts: parts.map((part, major) => this.insert({ owner, section: PART + digest, major }, part, stamp, ttlSeconds)),
    };
  }

  createState(owner: string, body: string, stamp: number, ttlSeconds = 0): Replacement {
    const { parts, head } = this.put({ owner, section: STATE }, body, stamp, ttlSeconds);
    return { parts, mutation: [head] };
  }

  /**
   * The writes of the `mutation` go together. It deletes all older parts, also those of a write that never finished,
   * without having to know of them.
   */
  replaceState(owner: string, body: string | undefined, stamp: number, ttlSeconds = 0): Replacement {
    const dropUpTo = (last: number) => ({ query: this.cql.dropState, params: [last, owner], partition: owner });
    if (body === undefined) return { parts: [], mutation: [dropUpTo(stamp)] };
    const { parts, mutation } = this.createState(owner, body, stamp, ttlSeconds);
    return { parts, mutation: [dropUpTo(stamp - 1), ...mutation] };
  }

  dropOwner(owner: string, stamp: number): Write {
    return { query: this.cql.dropOwner, params: [stamp, owner], partition: owner };
  }

  dropSection({ owner, section }: Place, stamp: number): Write {
    return { query: this.cql.dropSection, params: [stamp, owner, section], partition: owner };
  }

  dropRow({ owner, section, major = 0, minor = 0 }: Place, stamp: number): Write {
    return { query: this.cql.dropRow, params: [stamp, owner, section, major, minor], partition: owner };
  }

  readState(owner: string): Promise<string | undefined> {
    return this.readStateWithin(owner, Infinity) as Promise<string | undefined>;
  }

  readStateWithin(owner: string, maxBytes: number): Promise<BodyOrSize | undefined> {
    return untilWhole(async () => {
      const [row] = await this.session.read<{ body: Buffer }>(this.cql.state, [owner]);
      return row && this.decodeWithin(owner, row.body, maxBytes);
    });
  }

  decodeWithin(owner: string, cell: Buffer, maxBytes: number): Promise<string> | number {
    const bytes = mostBytesOf(cell);
    return bytes > maxBytes ? bytes : this.decode(owner, cell);
  }

  /** The body behind a cell. Throws `Superseded` if its parts are gone. */
  async decode(owner: string, cell: Buffer): Promise<string> {
    const content = decodeCell(cell);
    if (typeof content === 'string') return content;
    const groups = inGroupsOf(PARTS_PER_READ, [...Array(content.count).keys()]);
    const parts = await mapConcurrently(groups, PART_READS_IN_FLIGHT, async (group) => {
      const params = [owner, PART + content.digest, group[0], group.at(-1)];
      const rows = await this.session.read<{ body: Buffer }>(this.cql.parts, params);
      if (rows.length < group.length) throw new Superseded(`Cassandra lacks parts of ${JSON.stringify(owner)}.`);
      return rows.map((row) => row.body);
    });
    return Buffer.concat(parts.flat()).toString();
  }

  private insert({ owner, section, major = 0, minor = 0 }: Place, bytes: Buffer, stamp: number, ttl: number): Write {
    const params = [stamp, ttl, bytes, owner, section, major, minor];
    return { query: this.cql.insert, params, partition: owner, bytes: bytes.length };
  }
}
