import { invariant } from '../common/invariant.js';
import { getOrAdd } from '../common/maps.js';
import type { NodeLogStore } from '../store/node-log-store.js';
import { decodeRecords, type ShardBatch } from './record-format.js';

export type BatchesByShard = Map<number, ShardBatch<Buffer>[]>;

/** Ends and reads one log, whose writer may still be appending and truncating. It fetches each part once. */
export class LogReader {
  private readonly parts = new Map<number, Buffer>();

  constructor(
    private readonly log: string,
    private readonly nodeLogs: NodeLogStore,
  ) {}

  /** Fences the log's writer. Gives the position from which no record counts. All before `from` must be committed. */
  async end(from: number): Promise<number> {
    return this.agreeOnEnd(await this.sealAndFindGap(from));
  }

  /** The batches from the floor up to `end`. A checkpoint that is read after this covers all earlier ones. */
  async read(end: number): Promise<BatchesByShard> {
    let floor = await this.readFloor();
    for (let gap = await this.fetch(floor, end); gap < end; gap = await this.fetch(floor, end)) {
      floor = await this.readFloor();
      invariant(floor > gap, 'a log has no gap between its floor and its end', { log: this.log, floor, gap, end });
    }
    const parts: Buffer[] = [];
    for (let position = floor; position < end; position++) parts.push(this.parts.get(position) as Buffer);
    const byShard: BatchesByShard = new Map();
    for (const batch of decodeRecords(parts)) getOrAdd(byShard, batch.shard, () => []).push(batch);
    return byShard;
  }

  /** A record that lands after the seal is never acknowledged, so the gap is past all that were. */
  private async sealAndFindGap(from: number): Promise<number> {
    await this.nodeLogs.writeSeal(this.log);
    return this.findGap(from);
  }

  private async findGap(from: number): Promise<number> {
    let start = Math.max(from, await this.readFloor());
    for (;;) {
      const gap = await this.fetch(start);
      // If the floor has passed the gap meanwhile, truncation made it.
      start = await this.readFloor();
      if (start <= gap) return gap;
    }
  }

  /** A write in flight can fill the gap between the reads of two takers. The first of them to decide wins. */
  private agreeOnEnd(gap: number): Promise<number> {
    return this.nodeLogs.decideEnd(this.log, gap);
  }

  private async readFloor(): Promise<number> {
    return (await this.nodeLogs.readFloor(this.log)).position;
  }

  /** Gives the first empty position from `from` on, or one that is not before `until`. */
  private async fetch(from: number, until = Number.POSITIVE_INFINITY): Promise<number> {
    let position = from;
    for (; position < until; position++) {
      if (this.parts.has(position)) continue;
      const page = await this.nodeLogs.readParts(this.log, position);
      if (page.length === 0) break;
      for (const [index, part] of page.entries()) this.parts.set(position + index, part);
    }
    return position;
  }
}
