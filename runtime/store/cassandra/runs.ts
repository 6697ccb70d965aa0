import type { BodyOrSize, Checkpoint, HistoryChunk, RunKey } from '../store.js';
import { actorOwner } from './actors.js';
import { type Documents, STATE, untilWhole } from './documents.js';
import { HistoryCells, historySection, runOwner } from './history-cells.js';
import type { Phases } from './phases.js';
import type { Session } from './session.js';

const BYTES_PER_READ = 4 * 1024 * 1024;
/** Even at three bytes each, such a chunk needs no parts. */
const SMALL_CHUNK_CHARACTERS = 64 * 1024;
/** A chunk that begins after this many events goes to its run's partition. */
const EVENTS_BESIDE_ACTOR = 16;
const FIRST_RUNS_PER_GENERATION = 32_768;

/**
 * Each run has a partition for its history and final state. But the opening chunks of an actor's first run are kept in
 * the actor's partition, which makes a checkpoint of a short workflow one mutation instead of two. Later runs do not do
 * that, or an endless chain of them would make an endless partition. Reads look in both partitions.
 */
export class Runs {
  private readonly cells: HistoryCells;
  /** The ids of runs that were lately seen to have a chunk beside their actor. To forget one only costs a mutation. */
  private firstRuns = new Set<string>();
  private olderFirstRuns = new Set<string>();

  constructor(
    session: Session,
    private readonly documents: Documents,
  ) {
    this.cells = new HistoryCells(session, documents);
  }

  plan({ history, runs, expiredRuns, stamp }: Checkpoint, phases: Phases): void {
    const { documents } = this;
    const chained = new Set(runs.map(({ key }) => key));
    for (const chunk of history) {
      const { key, runId, first, last, body } = chunk;
      const isOpening = first <= 1 || (first < EVENTS_BESIDE_ACTOR && this.isFirstRun(runId));
      const staysWithActor = isOpening && body.length <= SMALL_CHUNK_CHARACTERS && !chained.has(key);
      if (staysWithActor) this.noteFirstRun(runId);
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

  readState(run: RunKey, maxBytes = Infinity): Promise<BodyOrSize | undefined> {
    return this.documents.readStateWithin(runOwner(run), maxBytes);
  }

  readHistory(run: RunKey, from: number): Promise<HistoryChunk[]> {
    return untilWhole(async () => {
      const chunks: HistoryChunk[] = [];
      let bytes = 0;
      for (const { owner, first, last, cell } of await this.cells.read(run, from)) {
        if (owner === actorOwner(run.key)) this.noteFirstRun(run.runId);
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

  private isFirstRun(runId: string): boolean {
    return this.firstRuns.has(runId) || this.olderFirstRuns.has(runId);
  }

  private noteFirstRun(runId: string): void {
    if (this.firstRuns.add(runId).size < FIRST_RUNS_PER_GENERATION) return;
    this.olderFirstRuns = this.firstRuns;
    this.firstRuns = new Set();
  }
}
