import { getOrAdd } from '../../common/maps.js';
import type { Floor, NodeLogStore, RegisteredLog, StoredRow } from '../node-log-store.js';

const PARTS_PER_READ = 32;

interface StoredLog {
  parts: Map<number, Buffer>;
  deletedBuckets: Set<number>;
  isSealed: boolean;
  floor: Floor;
  end?: number;
  node?: string;
  isUnregistered: boolean;
}

/** Node logs for tests, with one copy of everything. */
export class MemoryNodeLogs implements NodeLogStore {
  readonly #logs = new Map<string, StoredLog>();
  readonly #rows = new Map<number, StoredRow>();

  constructor(readonly bucketPositions = 256) {}

  async writePart(log: string, position: number, part: Buffer): Promise<void> {
    const { parts, deletedBuckets } = this.#log(log);
    if (!deletedBuckets.has(Math.floor(position / this.bucketPositions))) parts.set(position, part);
  }

  async readParts(log: string, from: number): Promise<Buffer[]> {
    const { parts } = this.#log(log);
    const found: Buffer[] = [];
    for (let part = parts.get(from); part && found.length < PARTS_PER_READ; part = parts.get(from + found.length)) {
      found.push(part);
    }
    return found;
  }

  async deleteParts(log: string, from: number, to: number): Promise<void> {
    const { parts, deletedBuckets } = this.#log(log);
    for (let position = from; position < to; position++) {
      parts.delete(position);
      deletedBuckets.add(Math.floor(position / this.bucketPositions));
    }
  }

  async writeSeal(log: string): Promise<void> {
    this.#log(log).isSealed = true;
  }

  async isSealed(log: string): Promise<boolean> {
    return this.#log(log).isSealed;
  }

  async writeFloor(log: string, floor: Floor): Promise<void> {
    const stored = this.#log(log);
    if (floor.position > stored.floor.position) stored.floor = floor;
  }

  async readFloor(log: string): Promise<Floor> {
    return this.#log(log).floor;
  }

  async decideEnd(log: string, proposal: number): Promise<number> {
    const stored = this.#log(log);
    stored.end ??= proposal;
    return stored.end;
  }

  async readRow(shard: number): Promise<StoredRow | undefined> {
    return this.#rows.get(shard);
  }

  async peekRow(shard: number): Promise<StoredRow | undefined> {
    return this.#rows.get(shard);
  }

  async changeRow(shard: number, row: StoredRow): Promise<StoredRow | undefined> {
    if (row.version === (this.#rows.get(shard)?.version ?? 0) + 1) this.#rows.set(shard, row);
    return this.#rows.get(shard);
  }

  async listShards(): Promise<number[]> {
    return [...this.#rows.keys()];
  }

  async register({ log, node }: RegisteredLog): Promise<void> {
    this.#log(log).node = node;
  }

  async unregister(log: string): Promise<void> {
    this.#log(log).isUnregistered = true;
  }

  async listLogs(): Promise<RegisteredLog[]> {
    return [...this.#logs].flatMap(([log, { node, isUnregistered }]) =>
      node === undefined || isUnregistered ? [] : [{ log, node }],
    );
  }

  /** No other release can open this process's memory. */
  async raiseSchemaVersion(): Promise<void> {}

  #log(log: string): StoredLog {
    return getOrAdd(this.#logs, log, () => ({
      parts: new Map(),
      deletedBuckets: new Set(),
      isSealed: false,
      floor: { position: 0, deleted: 0 },
      isUnregistered: false,
    }));
  }
}
