import { inGroupsOf } from '../../common/concurrently.js';
import { pairKey } from '../../common/maps.js';
import { compareSpans } from '../order.js';
import type { RunKey } from '../store.js';
import { actorOwner } from './actors.js';
import type { Documents } from './documents.js';
import { Gatherer } from './gatherer.js';
import { PARTITIONS_PER_READ } from './point-reads.js';
import type { Long, Session } from './session.js';

const CHUNKS_PER_READ = 16;

export const runOwner = ({ key, runId }: RunKey) => `run:${pairKey(key, runId)}`;
export const historySection = ({ runId }: RunKey) => `history:${runId}`;

const ownersOf = (run: RunKey) => [actorOwner(run.key), runOwner(run)];

interface Row {
  owner: string;
  section: string;
  major: Long;
  minor: Long;
  body: Buffer;
}

interface ChunkCell {
  owner: string;
  first: number;
  last: number;
  cell: Buffer;
}

/** Finds a run's chunks in its two partitions. Reads from the start share queries, since each loaded run makes one. */
export class HistoryCells {
  private readonly cql: Record<'oneRun' | 'anyRun', string>;
  private readonly openings = new Gatherer<RunKey, Row[]>(
    (all) => inGroupsOf(PARTITIONS_PER_READ / 2, all),
    (runs) => this.readOpenings(runs),
  );

  constructor(
    private readonly session: Session,
    documents: Documents,
  ) {
    const select = (rows: string) => `SELECT owner, section, major, minor, body FROM ${documents.table}
      WHERE owner IN ? AND ${rows} PER PARTITION LIMIT ${CHUNKS_PER_READ}`;
    this.cql = {
      oneRun: select('section = ? AND major >= ?'),
      // The semicolon is the character after the colon.
      anyRun: select("section >= 'history:' AND section < 'history;'"),
    };
  }

  /** The first few with `last >= from`, ordered by `last` and then `first`. */
  async read(run: RunKey, from: number): Promise<ChunkCell[]> {
    const rows = await (from <= 0 ? this.openings.add(run) : this.readRun(run, from));
    return rows
      .map(({ owner, major, minor, body }) => ({ owner, first: minor.toNumber(), last: major.toNumber(), cell: body }))
      .sort(compareSpans)
      .slice(0, CHUNKS_PER_READ);
  }

  private readRun(run: RunKey, from: number): Promise<Row[]> {
    return this.session.read(this.cql.oneRun, [ownersOf(run), historySection(run), from]);
  }

  private async readOpenings(runs: RunKey[]): Promise<Row[][]> {
    const owners = runs.map(ownersOf);
    const rows = await this.session.read<Row>(this.cql.anyRun, [owners.flat()], 2 * runs.length);
    return Promise.all(
      runs.map((run, index) => {
        const section = historySection(run);
        const found = rows.filter(({ owner }) => owners[index]?.includes(owner));
        const own = found.filter((row) => row.section === section);
        // An id that was used again has several runs beside its actor, and the others' chunks may have filled the limit.
        return own.length < found.length && found.length >= CHUNKS_PER_READ ? this.readRun(run, 0) : own;
      }),
    );
  }
}
