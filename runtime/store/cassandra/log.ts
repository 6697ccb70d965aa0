import { randomUUID } from 'node:crypto';
import { mapConcurrently } from '../../common/concurrently.js';
import { type Checkpoint, LOG_CAPACITY, type LogRecord, type Ownership } from '../store.js';
import { numbered, splitNumbered } from './cell.js';
import { type Documents, Superseded, untilWhole } from './documents.js';
import type { OwnCells } from './own-cells.js';
import { type Long, SERIAL, type Session } from './session.js';
import type { Writer } from './writer.js';

/** A condition on static columns also reads the partition's first row, so that is a small one and not a record. */
const OWNER_SLOT = -1;
const SLOTS_PER_PAGE = 32;
const PARTS_IN_FLIGHT = 8;
const RECORDS_IN_FLIGHT = 4;

const slotOf = (seq: number) => seq % LOG_CAPACITY;
const checkpointOwner = (shard: number) => `shard:${shard}`;
/** Parts of records have their `seq` as timestamp. So one tombstone clears all that a checkpoint covers, orphans too. */
const partsOwner = (shard: number) => `log:${shard}`;

/** Each shard's ring of records, its fence and its checkpoint. Only conditional writes touch the `log` table. */
export class ShardLogs {
  private readonly cql: Record<'create' | 'raise' | 'append' | 'fence' | 'writer' | 'slots', string>;
  /** For each shard, the last record that may have parts which no checkpoint has dropped. */
  private readonly lastWithParts = new Map<number, number>();

  constructor(
    private readonly session: Session,
    private readonly documents: Documents,
    private readonly writer: Writer,
  ) {
    const table = session.table('log');
    const ownerRow = `WHERE shard = ? AND slot = ${OWNER_SLOT}`;
    this.cql = {
      create: `UPDATE ${table} SET head = 0, epoch = ?, writer = ? ${ownerRow} IF epoch = ?`,
      raise: `UPDATE ${table} SET epoch = ?, writer = ? ${ownerRow} IF epoch = ?`,
      append: `UPDATE ${table} SET head = ?, seq = ?, writer = ?, body = ? WHERE shard = ? AND slot = ? IF epoch = ? AND head = ?`,
      fence: `SELECT epoch, head, writer FROM ${table} ${ownerRow}`,
      writer: `SELECT seq, writer FROM ${table} WHERE shard = ? AND slot = ?`,
      slots: `SELECT seq, body FROM ${table} WHERE shard = ? AND slot >= ? AND slot <= ?`,
    };
  }

  async acquire(shard: number, owner: string): Promise<Ownership> {
    const epoch = await this.raiseEpoch(shard, owner);
    // An earlier owner's checkpoint may land meanwhile and take parts away. Then this starts over from that one.
    return untilWhole(async () => {
      const { seq: covered = 0, body: checkpoint } = (await this.readCheckpoint(shard)) ?? {};
      const head = (await this.readFence(shard))?.head ?? 0;
      // An earlier owner may have written the parts of a record that it never committed.
      this.lastWithParts.set(shard, head + 1);
      return { epoch, head, checkpoint, records: await this.readRecords(shard, covered + 1, head) };
    });
  }

  async commit(shard: number, epoch: number, { seq, body }: LogRecord): Promise<boolean> {
    const { cell, parts } = this.documents.encode({ owner: partsOwner(shard), section: `${seq}` }, body, seq);
    if (parts.length > 0) {
      this.lastWithParts.set(shard, seq);
      // Not through the writer, where a commit would queue behind checkpoints.
      await mapConcurrently(parts, PARTS_IN_FLIGHT, (part) => this.session.mutate([part]));
    }
    const id = randomUUID();
    if (await this.session.applies(this.cql.append, [seq, seq, id, cell, shard, slotOf(seq), epoch, seq - 1]))
      return true;

    // The condition can never hold again, so no delayed sending can land now. But an earlier one may have.
    const [slot] = await this.session.readNow<{ seq: Long; writer: string }>(
      this.cql.writer,
      [shard, slotOf(seq)],
      SERIAL,
    );
    if (slot && slot.seq.toNumber() > seq) {
      throw new Error(`Shard ${shard} has a new owner, and its log no longer shows who wrote record ${seq}.`);
    }
    return slot?.writer === id;
  }

  async readCheckpoint(shard: number): Promise<Pick<Checkpoint, 'seq' | 'body'> | undefined> {
    const stored = await this.documents.readState(checkpointOwner(shard));
    if (stored === undefined) return undefined;
    const [seq, body] = splitNumbered(stored);
    return { seq, body };
  }

  async owns(shard: number, epoch: number): Promise<boolean> {
    return (await this.readFence(shard))?.epoch === epoch;
  }

  /** A plain write, because a second conditional one would contend with the commits. */
  async advance({ shard, seq, body }: Checkpoint, cells: OwnCells): Promise<void> {
    const { parts, mutation } = cells.replaceState(checkpointOwner(shard), numbered(seq, body));
    await this.writer.write(parts);
    await this.writer.writeAtomically([mutation]);
  }

  async dropCoveredParts({ shard, seq }: Checkpoint): Promise<void> {
    if (!this.lastWithParts.has(shard)) return;
    await this.writer.write([this.documents.dropOwner(partsOwner(shard), seq)]);
    if ((this.lastWithParts.get(shard) ?? 0) <= seq) this.lastWithParts.delete(shard);
  }

  /** A refusal may hide that the write was applied. Raising once more is right either way. */
  private async raiseEpoch(shard: number, owner: string): Promise<number> {
    for (;;) {
      const old = await this.readFence(shard);
      const epoch = (old?.epoch ?? 0) + 1;
      const params = [epoch, owner, shard, old?.epoch ?? null];
      if (await this.session.applies(old ? this.cql.raise : this.cql.create, params)) return epoch;
    }
  }

  private async readFence(shard: number): Promise<{ epoch: number; head: number } | undefined> {
    const [row] = await this.session.readNow<{ epoch: Long; head: Long }>(this.cql.fence, [shard], SERIAL);
    return row && { epoch: row.epoch.toNumber(), head: row.head.toNumber() };
  }

  private async readRecords(shard: number, first: number, last: number): Promise<LogRecord[]> {
    const broken = () => new Superseded(`Shard ${shard}'s log in Cassandra lacks some of records ${first} to ${last}.`);
    const slots: { seq: Long; body: Buffer }[] = [];
    if (last < first - 1 || last - first >= LOG_CAPACITY) throw broken();
    for (let from = first; from <= last; from += LOG_CAPACITY - slotOf(from)) {
      const params = [shard, slotOf(from), slotOf(from) + last - from];
      slots.push(
        ...(await this.session.readNow<(typeof slots)[0]>(this.cql.slots, params, { fetchSize: SLOTS_PER_PAGE })),
      );
    }
    const isWhole =
      slots.length === last - first + 1 && slots.every(({ seq }, index) => seq.toNumber() === first + index);
    if (!isWhole) throw broken();
    return mapConcurrently(slots, RECORDS_IN_FLIGHT, async ({ seq, body }) => ({
      seq: seq.toNumber(),
      body: await this.documents.decode(partsOwner(shard), body),
    }));
  }
}
