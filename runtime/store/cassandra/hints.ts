import { mapConcurrently } from '../../common/concurrently.js';
import { getOrAdd } from '../../common/maps.js';
import type { BacklogEntry, Checkpoint, WakeUp } from '../store.js';
import type { OwnCells } from './own-cells.js';
import type { Phases } from './phases.js';
import type { Hint, Sequence, Sequences } from './sequences.js';

const QUEUES_DROPPED_AT_ONCE = 8;

// The sizes are part of the stored format.
const wakeUpSequence = (shard: number): Sequence => ({ name: `wake-ups:${shard}`, bucketSize: 5 * 60_000 });
const backlogSequence = (shard: number, queue: string): Sequence => ({
  name: `backlog:${shard}:${queue}`,
  bucketSize: 4096,
});

const toHint = ({ at, key, runId }: WakeUp): Hint => ({ position: at, key, run_id: runId, since: 0 });

/** Wake-ups are one sequence for each shard, and backlog is one for each shard and queue. */
export class Hints {
  constructor(private readonly sequences: Sequences) {}

  plan({ shard, stamp, wakeUps, backlog }: Checkpoint, cells: OwnCells, phases: Phases): void {
    this.sequences.plan(wakeUpSequence(shard), wakeUps.map(toHint), stamp, cells, phases);
    const queues = new Map<string, Hint[]>();
    for (const { queue, position, key, since } of backlog) {
      getOrAdd(queues, queue, () => []).push({ position, key, run_id: '', since });
    }
    for (const [queue, hints] of queues)
      this.sequences.plan(backlogSequence(shard, queue), hints, stamp, cells, phases);
  }

  async dropSpent({ shard, stamp, spentWakeUps, spentBacklog }: Checkpoint): Promise<void> {
    await this.sequences.drop(wakeUpSequence(shard), spentWakeUps, stamp);
    await mapConcurrently(spentBacklog, QUEUES_DROPPED_AT_ONCE, (spent) =>
      this.sequences.drop(backlogSequence(shard, spent.queue), spent, stamp),
    );
  }

  async readWakeUps(shard: number, after: WakeUp, until: number, limit: number): Promise<WakeUp[]> {
    const hints = await this.sequences.read(wakeUpSequence(shard), 'after', toHint(after), until, limit);
    return hints.map(({ position, key, run_id }) => ({ at: position, key, runId: run_id }));
  }

  async readBacklog(shard: number, queue: string, from: number, to: number): Promise<BacklogEntry[]> {
    const hints = await this.sequences.read(
      backlogSequence(shard, queue),
      'from',
      { position: from, key: '', run_id: '' },
      to,
    );
    return hints.map(({ position, key, since }) => ({ queue, position, key, since }));
  }
}
