import { mapConcurrently } from '../../common/concurrently.js';
import type { Floor, NodeLogStore, RegisteredLog, StoredRow } from '../node-log-store.js';
import { raiseToNodeLogVersion } from './schema.js';
import { SERIAL, type Session } from './session.js';

/** Part of the stored format. A bucket is one partition, of at most 64 MiB. */
const BUCKET_POSITIONS = 256;
/** At most 4 MiB, because repairing a page is one mutation. */
const PARTS_PER_READ = 16;
const DELETES_IN_FLIGHT = 8;

// What is written once needs no clock: with fixed timestamps, a deletion beats a write however late that arrives.
const WRITTEN = 'USING TIMESTAMP 1';
const DELETED = 'USING TIMESTAMP 2';

const bucketOf = (position: number) => Math.floor(position / BUCKET_POSITIONS);

// Each marker is a partition. So a live log's seal is in no file, and an end shares no row with a plain write.
const sealOf = (log: string) => `seal:${log}`;
const floorOf = (log: string) => `floor:${log}`;
const endOf = (log: string) => `end:${log}`;

/** The cheapest read that needs a quorum. */
export function absentMarkerQuery(session: Session): string {
  return `SELECT body FROM ${session.table('node_log_markers')} WHERE name = 'absent' AND item = ''`;
}

function statementsFor(session: Session) {
  const parts = session.table('node_log_parts');
  const markers = session.table('node_log_markers');
  const rows = session.table('shard_rows');
  const marker = "WHERE name = ? AND item = ''";
  const registry = "WHERE name = 'logs'";
  return {
    writePart: `UPDATE ${parts} ${WRITTEN} SET body = ? WHERE log = ? AND bucket = ? AND position = ?`,
    readParts: `SELECT position, body FROM ${parts} WHERE log = ? AND bucket = ? AND position >= ? LIMIT ${PARTS_PER_READ}`,
    deleteBucket: `DELETE FROM ${parts} ${DELETED} WHERE log = ? AND bucket = ?`,
    writeMarker: `UPDATE ${markers} USING TIMESTAMP ? SET body = ? ${marker}`,
    readMarker: `SELECT body FROM ${markers} ${marker}`,
    decideMarker: `UPDATE ${markers} SET body = ? ${marker} IF body = null`,
    readRow: `SELECT version, writer, body FROM ${rows} WHERE shard = ?`,
    changeRow: `UPDATE ${rows} SET version = ?, writer = ?, body = ? WHERE shard = ? IF version = ?`,
    listShards: `SELECT shard FROM ${rows}`,
    register: `UPDATE ${markers} ${WRITTEN} SET body = ? ${registry} AND item = ?`,
    unregister: `DELETE FROM ${markers} ${DELETED} ${registry} AND item = ?`,
    listLogs: `SELECT item, body FROM ${markers} ${registry}`,
  };
}

/** Goes straight to the session, so that no commit queues behind the reads and writes of checkpoints. */
export class CassandraNodeLogs implements NodeLogStore {
  readonly bucketPositions = BUCKET_POSITIONS;
  private readonly cql: ReturnType<typeof statementsFor>;

  constructor(private readonly session: Session) {
    this.cql = statementsFor(session);
  }

  async writePart(log: string, position: number, part: Buffer): Promise<void> {
    await this.session.execute(this.cql.writePart, [part, log, bucketOf(position), position % BUCKET_POSITIONS]);
  }

  async readParts(log: string, from: number): Promise<Buffer[]> {
    const first = from % BUCKET_POSITIONS;
    const params = [log, bucketOf(from), first];
    const rows = await this.session.readNow<{ position: number; body: Buffer }>(this.cql.readParts, params);
    return rows.filter(({ position }, index) => position === first + index).map(({ body }) => body);
  }

  async deleteParts(log: string, from: number, to: number): Promise<void> {
    const buckets = Array.from({ length: bucketOf(to) - bucketOf(from) }, (_, index) => bucketOf(from) + index);
    await mapConcurrently(buckets, DELETES_IN_FLIGHT, (bucket) =>
      this.session.execute(this.cql.deleteBucket, [log, bucket]),
    );
  }

  async writeSeal(log: string): Promise<void> {
    await this.session.execute(this.cql.writeMarker, [1, 'sealed', sealOf(log)]);
  }

  async isSealed(log: string): Promise<boolean> {
    return (await this.session.readNow(this.cql.readMarker, [sealOf(log)])).length > 0;
  }

  async writeFloor(log: string, { position, deleted }: Floor): Promise<void> {
    await this.session.execute(this.cql.writeMarker, [position, JSON.stringify({ position, deleted }), floorOf(log)]);
  }

  async readFloor(log: string): Promise<Floor> {
    const [row] = await this.session.readNow<{ body: string }>(this.cql.readMarker, [floorOf(log)]);
    return row ? JSON.parse(row.body) : { position: 0, deleted: 0 };
  }

  async decideEnd(log: string, proposal: number): Promise<number> {
    if (await this.session.applies(this.cql.decideMarker, [`${proposal}`, endOf(log)])) return proposal;
    const [row] = await this.session.readNow<{ body: string }>(this.cql.readMarker, [endOf(log)], SERIAL);
    if (!row) throw new Error(`Cassandra refused an end for the log ${log}, but shows no other.`);
    return Number(row.body);
  }

  async readRow(shard: number): Promise<StoredRow | undefined> {
    return (await this.session.readNow<StoredRow>(this.cql.readRow, [shard], SERIAL))[0];
  }

  async peekRow(shard: number): Promise<StoredRow | undefined> {
    return (await this.session.readNow<StoredRow>(this.cql.readRow, [shard]))[0];
  }

  async changeRow(shard: number, row: StoredRow): Promise<StoredRow | undefined> {
    const { version, writer, body } = row;
    const params = [version, writer, body, shard, version === 1 ? null : version - 1];
    return (await this.session.applies(this.cql.changeRow, params)) ? row : this.readRow(shard);
  }

  async listShards(): Promise<number[]> {
    return (await this.session.readNow<{ shard: number }>(this.cql.listShards, [])).map(({ shard }) => shard);
  }

  async register({ log, node }: RegisteredLog): Promise<void> {
    await this.session.execute(this.cql.register, [node, log]);
  }

  async unregister(log: string): Promise<void> {
    await this.session.execute(this.cql.unregister, [log]);
  }

  async listLogs(): Promise<RegisteredLog[]> {
    const rows = await this.session.readNow<{ item: string; body: string }>(this.cql.listLogs, []);
    return rows.map(({ item, body }) => ({ log: item, node: body }));
  }

  raiseSchemaVersion(): Promise<void> {
    return raiseToNodeLogVersion(this.session);
  }
}
