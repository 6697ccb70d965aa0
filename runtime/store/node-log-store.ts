/** No part of a record is larger, which keeps every write and every page of a read small. */
export const MAX_PART_BYTES = 256 * 1024;

export interface Floor {
  /** No recovery needs a record before this position. */
  position: number;
  /** Everything before this position has been deleted already. */
  deleted: number;
}

/** Says who owns a shard and where its records are. */
export interface StoredRow {
  /** Counts the row's changes from 1. */
  version: number;
  /** Unique to the change that made this version. */
  writer: string;
  body: string;
}

export interface RegisteredLog {
  log: string;
  node: string;
}

/**
 * Where nodes keep their logs. The rules that make these calls safe are in `runtime/log`.
 *
 * Rows and ends are linearizable. Everything else is written to and read from a majority of replicas: a read sees every
 * write that was answered and whatever an earlier read saw. A rejected write may take effect at any later time.
 */
export interface NodeLogStore {
  /** Positions are deleted in aligned runs of this many. */
  readonly bucketPositions: number;
  /** A position only ever gets one content, which is a record or a part of one. */
  writePart(log: string, position: number, part: Buffer): Promise<void>;
  /** Some consecutive parts, starting at `from`. Empty only if that position is. */
  readParts(log: string, from: number): Promise<Buffer[]>;
  /** Empties the positions from `from` up to `to`, both multiples of `bucketPositions`, also against later writes. */
  deleteParts(log: string, from: number, to: number): Promise<void>;

  writeSeal(log: string): Promise<void>;
  isSealed(log: string): Promise<boolean>;
  /** The floor with the highest position wins. */
  writeFloor(log: string, floor: Floor): Promise<void>;
  /** Both numbers are 0 until a floor is written. */
  readFloor(log: string): Promise<Floor>;
  /** Stores the proposal unless the log has an end. Gives the end that it has then. */
  decideEnd(log: string, proposal: number): Promise<number>;

  readRow(shard: number): Promise<StoredRow | undefined>;
  /** May be out of date, but never delays a change of the row, as `readRow` can. */
  peekRow(shard: number): Promise<StoredRow | undefined>;
  /** Stores the row if it follows the stored version, or is version 1 of a shard without a row. Gives the stored row. */
  changeRow(shard: number, row: StoredRow): Promise<StoredRow | undefined>;
  /** The shards that have a row. */
  listShards(): Promise<number[]>;

  register(entry: RegisteredLog): Promise<void>;
  /** For good: it also cancels a later `register`. */
  unregister(log: string): Promise<void>;
  listLogs(): Promise<RegisteredLog[]>;

  /** Makes nodes that know only rings refuse to start. Call it once the feature level allows node logs. */
  raiseSchemaVersion(): Promise<void>;
}
