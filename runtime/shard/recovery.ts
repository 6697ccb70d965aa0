import type { ShardCore } from './core.js';
import { type CheckpointBody, encode, type RecordBody, type StoredChange } from './format.js';
import type { Draft, Resident } from './resident.js';
import { UNREADABLE } from './residents.js';

export interface Recovered {
  /** Every actor that the log changed or that had a task on a worker. */
  actors: Resident[];
  /** Changes to actors whose rows cannot be read, kept for whoever repairs those. */
  orphans: Draft['runs'];
}

/** Such a record is in the log only for the actors whose rows the checkpoint postponed. */
export function isCovered(record: RecordBody, checkpoint: CheckpointBody | undefined): boolean {
  return checkpoint !== undefined && record.stamp <= checkpoint.stamp;
}

/** Brings the actors to the state that the log's last record left them in. */
export async function replayLog(
  { context, residents }: ShardCore,
  checkpoint: CheckpointBody | undefined,
  log: RecordBody[],
): Promise<Recovered> {
  const keys = new Set(checkpoint?.running);
  const records = log.map((record) =>
    isCovered(record, checkpoint) ? { ...record, changes: record.changes.filter(({ key }) => keys.has(key)) } : record,
  );
  for (const record of records) for (const change of record.changes) keys.add(change.key);
  const actors = [...keys].map((key) => residents.get(key, true));
  await Promise.all(actors.map((actor) => actor.loading));

  const orphans: Recovered['orphans'] = [];
  for (const { stamp, changes } of records) {
    for (const change of changes) {
      const actor = residents.get(change.key);
      if (actor.loadedStamp === UNREADABLE && isSalvage(change)) residents.giveUpRow(actor);
      if (actor.loadedStamp === UNREADABLE)
        orphans.push({ key: actor.key, runId: `log-${stamp}`, body: encode(change) });
      else if (isMissing(actor, change, stamp)) apply(actor, change);
    }
  }
  for (const key of new Set(orphans.map((orphan) => orphan.key))) {
    context.services.log.error(
      { actor: key },
      'stored logged changes beside an unreadable actor, without applying them',
    );
  }
  const readable = actors.filter((actor) => actor.loadedStamp !== UNREADABLE);
  for (const actor of readable) residents.dirty.add(actor);
  return { actors: readable, orphans };
}

function isSalvage({ events }: StoredChange): boolean {
  return (events[0] as { type?: string } | undefined)?.type === 'salvaged';
}

/** A checkpoint that was cut short may have written the actor's row already, or deleted it. */
function isMissing(actor: Resident, change: StoredChange, stamp: number): boolean {
  return stamp > actor.loadedStamp && (actor.state !== undefined || change.fresh === true);
}

function apply(actor: Resident, { events, marks = [] }: StoredChange): void {
  for (const event of events) actor.apply(event, JSON.stringify(event));
  for (const mark of marks) actor.marks.add(mark);
}
