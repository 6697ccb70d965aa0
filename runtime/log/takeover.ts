import { invariant } from '../common/invariant.js';
import { FIRST_LEVEL, NODE_LOG_LEVEL } from '../contracts/feature-level.js';
import { FencedError, type ShardLog, type ShardOwner, type StoredShard } from './commit-log.js';
import { LogReader } from './log-reader.js';
import type { OpenLog } from './open-log.js';
import type { ShardBatch } from './record-format.js';
import { readRowAfterRelease } from './release-wait.js';
import { closeRing, hasRoomToClose, isClosed, withoutClosingRecord } from './ring-closing.js';
import { Rings } from './rings.js';
import type { SealedLogs } from './sealed-logs.js';
import type { LogServices } from './services.js';
import type { LogSource, RowContent, ShardRow, ShardRows } from './shard-rows.js';

type Recovered = Omit<StoredShard, 'level'>;

/** Stands for the row of a shard that has none yet. */
const NO_ROW: ShardRow = { version: 0, epoch: 0, stamp: 0, head: 0, source: { kind: 'ring' } };

/** One attempt to bring a shard into this node's log. It may stop after any step, and another node can go on. */
export class Takeover {
  /** The last epoch that it has seen, for its errors. */
  private epoch = 0;

  constructor(
    private readonly shard: number,
    private readonly owner: ShardOwner,
    private readonly target: OpenLog,
    private readonly services: LogServices,
    private readonly rows: ShardRows,
    private readonly sealedLogs: SealedLogs,
  ) {}

  async run(): Promise<ShardLog> {
    // An ownership that was abandoned here may have an append in flight, which must be among the records read.
    await this.target.appenders.get(this.shard)?.drain();
    const row = await readRowAfterRelease(this.services, this.rows, this.shard);
    if (!row) return this.takeRing();
    this.epoch = row.epoch;
    this.throwIfCanceled();
    return this.moveIn(row, await this.readStored(row));
  }

  private async takeRing(): Promise<ShardLog> {
    const { shard, owner } = this;
    const { store, node, level, onCommit } = this.services;
    const ring = await store.acquire(shard, node);
    // Another node may have moved the shard meanwhile. If its checkpoint hides the closing record, its row shows.
    if (await this.rows.read(shard)) return this.run();
    // Others may have served and closed the ring since this epoch was raised, so it takes another to outrank them.
    if (isClosed(ring)) return this.moveIn(NO_ROW, await this.readStored(NO_ROW));
    const staysInRing = level() < NODE_LOG_LEVEL || !hasRoomToClose(ring);
    if (staysInRing) return new Rings(store, node, FIRST_LEVEL, onCommit).serve(shard, owner, ring);
    return this.moveIn(NO_ROW, withoutClosingRecord(await closeRing(store, shard, ring)));
  }

  private async readStored({ source, epoch }: ShardRow): Promise<Recovered> {
    const { shard } = this;
    const { store, node } = this.services;
    if (source.kind === 'ring') {
      const ring = withoutClosingRecord(await store.acquire(shard, node));
      return { ...ring, epoch: Math.max(ring.epoch, epoch + 1) };
    }
    const batches = source.kind === 'log' ? await this.readBatches(source) : [];
    // After the log, so that it covers whatever had been truncated by then.
    const checkpoint = await store.readCheckpoint(shard);
    const covered = checkpoint?.seq ?? 0;
    const records = batches.filter(({ seq }) => seq > covered).map(({ seq, body }) => ({ seq, body: body.toString() }));
    for (const [index, { seq }] of records.entries()) {
      invariant(seq === covered + index + 1, 'recovered records are consecutive', { shard, covered, index, seq });
    }
    return { epoch: epoch + 1, head: covered + records.length, checkpoint: checkpoint?.body, records };
  }

  private async readBatches(source: LogSource): Promise<ShardBatch<Buffer>[]> {
    const { id, writer } = this.target;
    // This node's own log needs no seal: the shard has stopped, and all that it appended is committed.
    const byShard = await (source.log === id
      ? new LogReader(id, this.services.nodeLogs).read(writer.committed)
      : this.sealedLogs.read(source));
    return (byShard.get(this.shard) ?? []).filter(({ epoch }) => epoch === source.epoch);
  }

  private async moveIn(row: ShardRow, recovered: Recovered): Promise<ShardLog> {
    const { shard, owner } = this;
    const { epoch, head } = recovered;
    invariant(head >= row.head, 'a shard never loses records', { shard, head, rowHead: row.head });
    const highestStamp = await owner.recover({ ...recovered, level: NODE_LOG_LEVEL });
    await this.target.register();
    const claim = { epoch, head, stamp: Math.max(row.stamp, highestStamp) + 1, source: row.source };
    return this.serve(await this.claimSaveAndPoint(row.version, claim));
  }

  /**
   * The claim gives the checkpoint a stamp that outranks every earlier writer's. It still names the old records, which
   * are needed until that checkpoint has finished.
   */
  private async claimSaveAndPoint(version: number, claim: RowContent): Promise<ShardRow> {
    const claimed = await this.changeRow(version, claim);
    await this.owner.checkpoint(claimed.stamp);
    return this.point(claimed);
  }

  private point(claimed: ShardRow): Promise<ShardRow> {
    const { target, services } = this;
    const { epoch } = claimed;
    const source: LogSource = {
      kind: 'log',
      log: target.id,
      node: services.node,
      epoch,
      begin: target.firstUncommitted(),
    };
    return this.changeRow(claimed.version, { ...claimed, source });
  }

  private async changeRow(version: number, content: RowContent): Promise<ShardRow> {
    this.throwIfCanceled();
    const row = await this.rows.change(this.shard, version, content);
    if (!row) throw new FencedError(this.shard, this.epoch);
    return row;
  }

  /** Only in the log that the row names. In the node's next one, no successor would look for the shard's records. */
  private serve(row: ShardRow): ShardLog {
    this.throwIfCanceled();
    return this.target.add(this.shard, row, this.owner);
  }

  private throwIfCanceled(): void {
    const { stopped } = this.target;
    if (stopped) throw stopped.failure ?? new FencedError(this.shard, this.epoch);
  }
}
