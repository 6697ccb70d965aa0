import { pairKey } from '../../common/maps.js';
import type { Checkpoint, HistoryChunk, RunKey } from '../store.js';
import { actorOwner } from './actors.js';
import { type Documents, STATE, untilWhole } from './documents.js';
import type { Phases } from './phases.js';
import type { Long, Session } from './session.js';

const CHUNKS_PER_READ = 16;
const BYTES_PER_READ = 4 * 1024 * 1024;
/** In UTF-16 units, so that even at three bytes each the chunk needs no parts. */
const SMALL_CHUNK = 64 * 1024;

const runOwner = ({ key, runId }: RunKey) => `run:${pairKey(key, runId)}`;
const historySection = ({ runId }: RunKey) => `history:${runId}`;

/**
 * Each run has a partition for its history and final state. But the opening chunk of an actor's first run is kept in
 * the actor's partition, which makes a short workflow one mutation instead of two. Later runs do not do that, or an
 * endless chain of them would make an endless partition.
 */
export class Runs {
  private readonly select: string;

  constructor(
    private readonly session: Session,
    private readonly documents: Documents,
  ) {
    this.select = `SELECT owner, major, minor, body FROM ${documents.table}
      WHERE owner IN (?, ?) AND section = ? AND major >= ? PER PARTITION LIMIT ${CHUNKS_PER_READ}`;
  }

  plan({ history, runs, expiredRuns, stamp }: Checkpoint, phases: Phases): void {
    const { documents } = this;
    const chained = new Set(runs.map(({ key }) => key));
    for (const chunk of history) {
      const { key, first, last, body } = chunk;
      const staysWithActor = first <= 1 && body.length <= SMALL_CHUNK && !chained.has(key);
      const owner = staysWithActor ? actorOwner(key) : runOwner(chunk);
      phases.addStored(
        documents.put({ owner, section: historySection(chunk), major: last, minor: first }, body, stamp),
      );
    }
    for (const run of runs) phases.addStored(documents.put({ owner: runOwner(run), section: STATE }, run.body, stamp));
    for (const run of expiredRuns) {
      phases.addRow(documents.dropOwner(runOwner(run), stamp));
      phases.addRow(documents.dropSection({ owner: actorOwner(run.key), section: historySection(run) }, stamp));
    }
  }

  readState(run: RunKey): Promise<string | undefined> {
    return this.documents.readState(runOwner(run));
  }

  readHistory(run: RunKey, from: number): Promise<HistoryChunk[]> {
    return untilWhole(async () => {
      const chunks: HistoryChunk[] = [];
      let bytes = 0;
      for (const { owner, first, last, cell } of await this.readCells(run, from)) {
        const previous = chunks.at(-1);
        // Two owners may have put the same chunk in both partitions.
        if (previous?.first === first && previous.last === last) continue;
        const body = await this.documents.decode(owner, cell);
        chunks.push({ first, last, body });
        bytes += body.length;
        if (bytes >= BYTES_PER_READ) break;
      }
      return chunks;
    });
  }

  private async readCells(run: RunKey, from: number) {
    const params = [actorOwner(run.key), runOwner(run), historySection(run), from];
    const rows = await this.session.read<{ owner: string; major: Long; minor: Long; body: Buffer }>(
      this.select,
      params,
    );
    return rows
      .map(({ owner, major, minor, body }) => ({ owner, first: minor.toNumber(), last: major.toNumber(), cell: body }))
      .sort((left, right) => left.last - right.last || left.first - right.first)
      .slice(0, CHUNKS_PER_READ);
  }
}
