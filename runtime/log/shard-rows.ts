import type { Clock } from '../common/clock.js';
import { FormatError } from '../store/format-error.js';
import type { NodeLogStore, StoredRow } from '../store/node-log-store.js';

const FORMAT = 1;

/** The shard's records are those of this epoch in this log, from `begin` on. */
export interface LogSource {
  kind: 'log';
  log: string;
  node: string;
  epoch: number;
  begin: number;
}

/** Where the records are that a shard's checkpoint may lack. A released shard has none. */
export type Source = LogSource | { kind: 'ring' } | { kind: 'released' };

export interface RowContent {
  /** Of the last node to claim the shard. */
  epoch: number;
  /** No checkpoint has a higher stamp, unless a committed record has too. */
  stamp: number;
  /** The shard has committed at least this `seq`. */
  head: number;
  source: Source;
}

export interface ShardRow extends RowContent {
  version: number;
}

/** Reads and changes the rows that say who owns each shard. */
export class ShardRows {
  constructor(
    private readonly nodeLogs: NodeLogStore,
    private readonly clock: Clock,
  ) {}

  async read(shard: number): Promise<ShardRow | undefined> {
    return decode(await this.nodeLogs.readRow(shard));
  }

  /** May be out of date. */
  async peek(shard: number): Promise<ShardRow | undefined> {
    return decode(await this.nodeLogs.peekRow(shard));
  }

  /** Gives the new row, or nothing if another change has followed `version`. A shard without a row has version 0. */
  async change(shard: number, version: number, content: RowContent): Promise<ShardRow | undefined> {
    const { epoch, stamp, head, source } = content;
    const body = JSON.stringify({ v: FORMAT, epoch, stamp, head, source });
    const sent = { version: version + 1, writer: this.clock.entropy(), body };
    const stored = await this.nodeLogs.changeRow(shard, sent);
    return this.isOwnChange(sent, stored) ? decode(stored) : undefined;
  }

  /** The store resends a change whose answer was lost. Only the writer tells it from a rival's with the same numbers. */
  private isOwnChange(sent: StoredRow, stored: StoredRow | undefined): boolean {
    return stored?.writer === sent.writer;
  }
}

function decode(row: StoredRow | undefined): ShardRow | undefined {
  if (!row) return undefined;
  const { v, ...content } = parse(row.body) ?? {};
  if (v === FORMAT && 'source' in content) return { ...content, version: row.version };
  if (v === undefined || v === FORMAT) throw new FormatError("A shard's row in the table shard_rows is damaged.");
  throw new FormatError(`A shard's row has format ${v}, which this Perdure does not know. Upgrade Perdure.`);
}

function parse(body: string): (RowContent & { v: number }) | undefined {
  try {
    return JSON.parse(body);
  } catch {
    return undefined;
  }
}
