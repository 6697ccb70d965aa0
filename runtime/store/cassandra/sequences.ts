import { mapConcurrently } from '../../common/concurrently.js';
import type { OwnCells } from './own-cells.js';
import type { Phases } from './phases.js';
import type { Session } from './session.js';
import type { Writer } from './writer.js';

/** The partition that lists a sequence's buckets, so that no read or drop has to visit the empty ones. */
const DIRECTORY = Number.NEGATIVE_INFINITY;
const BUCKETS_PER_LISTING = 256;
const MAX_BUCKETS_IN_FLIGHT = 16;
const MAX_LIMIT = 2 ** 31 - 1;

/** Hints in order, which are consumed from the front. Each `bucketSize` positions are one partition. */
export interface Sequence {
  /** Stored in the column `lane`. */
  name: string;
  bucketSize: number;
}

export interface Place {
  position: number;
  key: string;
  run_id: string;
}

export interface Hint extends Place {
  since: number;
}

const bucketOf = (sequence: Sequence, position: number) => Math.floor(position / sequence.bucketSize);

export class Sequences {
  private readonly cql: Record<'insert' | 'list' | 'from' | 'after' | 'dropBucket' | 'unlist', string>;

  constructor(
    private readonly session: Session,
    private readonly writer: Writer,
  ) {
    const table = session.table('hints');
    const partition = 'WHERE lane = ? AND bucket = ?';
    const select = (comparison: string) => `SELECT position, key, run_id, since FROM ${table} ${partition}
      AND (position, key, run_id) ${comparison} (?, ?, ?) AND (position) < (?) LIMIT ?`;
    this.cql = {
      insert: `UPDATE ${table} USING TIMESTAMP ? SET since = ? ${partition} AND position = ? AND key = ? AND run_id = ?`,
      list: `SELECT position FROM ${table} ${partition} AND position >= ? AND position < ? LIMIT ${BUCKETS_PER_LISTING}`,
      from: select('>='),
      after: select('>'),
      dropBucket: `DELETE FROM ${table} USING TIMESTAMP ? ${partition}`,
      // Open at the front, so that it replaces the tombstone before it instead of joining a trail.
      unlist: `DELETE FROM ${table} USING TIMESTAMP ? ${partition} AND position < ?`,
    };
  }

  plan(sequence: Sequence, hints: Hint[], stamp: number, cells: OwnCells, phases: Phases): void {
    const insert = (bucket: number, { since, position, key, run_id }: Hint) => ({
      query: this.cql.insert,
      params: [stamp, since, sequence.name, bucket, position, key, run_id],
      partition: `hints:${bucket}:${sequence.name}`,
    });
    const buckets = new Set<number>();
    for (const hint of hints) {
      const bucket = bucketOf(sequence, hint.position);
      buckets.add(bucket);
      phases.addRow(insert(bucket, hint));
    }
    const unlisted = [...buckets].filter((bucket) => cells.change(`hints:${bucket}:${sequence.name}`, 'listed'));
    phases.addFoundations(unlisted.map((position) => insert(DIRECTORY, { position, key: '', run_id: '', since: 0 })));
  }

  /** The first `limit` hints from or after `start`, with a position below `end`. */
  async read(
    sequence: Sequence,
    bound: 'from' | 'after',
    start: Place,
    end: number,
    limit = MAX_LIMIT,
  ): Promise<Hint[]> {
    if (start.position >= end || limit < 1) return [];
    let found: Hint[] = [];
    const readBucket = (bucket: number) => {
      const params = [sequence.name, bucket, start.position, start.key, start.run_id, end];
      return this.session.read<Hint>(this.cql[bound], [...params, Math.min(limit - found.length, MAX_LIMIT)]);
    };
    // One full bucket usually fills the page. Only while they prove sparse are more read at once.
    let width = 1;
    for await (const buckets of this.listBuckets(
      sequence,
      bucketOf(sequence, start.position),
      Math.ceil(end / sequence.bucketSize),
    )) {
      for (; buckets.length > 0; width = Math.min(width * 2, MAX_BUCKETS_IN_FLIGHT)) {
        found = found.concat(...(await mapConcurrently(buckets.splice(0, width), width, readBucket)));
        if (found.length >= limit) return found.slice(0, limit);
      }
    }
    return found;
  }

  /** Once the spent range leaves a bucket, drops every bucket before its end: also those that a crash left behind. */
  async drop(sequence: Sequence, spent: { from: number; to: number }, stamp: number): Promise<void> {
    const end = bucketOf(sequence, spent.to);
    if (end <= bucketOf(sequence, spent.from)) return;
    for await (const buckets of this.listBuckets(sequence, -Number.MAX_VALUE, end)) {
      const drop = (bucket: number) => [
        { query: this.cql.dropBucket, params: [stamp, sequence.name, bucket], partition: '' },
      ];
      await this.writer.writeAtomically(buckets.map(drop));
    }
    await this.session.execute(this.cql.unlist, [stamp, sequence.name, DIRECTORY, end]);
  }

  /** Pages of the buckets from `first` up to `end` that may hold rows. */
  private async *listBuckets(sequence: Sequence, first: number, end: number): AsyncGenerator<number[]> {
    for (let next = first; next < end; ) {
      // Most reads stay within one bucket, and then asking it is as cheap as asking the directory.
      if (end - next === 1) return yield [next];
      const rows = await this.session.read<Place>(this.cql.list, [sequence.name, DIRECTORY, next, end]);
      const buckets = rows.map((row) => row.position);
      next = buckets.length === BUCKETS_PER_LISTING ? (buckets.at(-1) as number) + 1 : end;
      yield buckets;
    }
  }
}
