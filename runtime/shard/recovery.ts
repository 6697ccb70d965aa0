import { invariant } from '../common/invariant.js';
import type { Log } from '../common/logging.js';
import type { StoredShard } from '../log/commit-log.js';
import type { CachedActor } from './actor.js';
import type { ActorCache } from './actor-cache.js';
import type { ActorRows } from './checkpoint/actor-rows.js';
import type { Checkpointer, LogEnd } from './checkpoint/checkpointer.js';
import { decodeCheckpoint } from './checkpoint/format.js';
import type { CheckpointTiming } from './checkpoint/timing.js';
import { LOAD_FACTOR } from './fit-body.js';
import { decode, encode, type RecordBody, type StoredChange } from './format.js';
import type { StepFaults } from './quarantine/fault.js';

const hasUnreadableRow = (actor: CachedActor) => actor.fault?.cause === 'unreadableRow';

/** Brings a shard's memory to the state that the log's last record left it in. It writes nothing. */
export class Recovery {
  constructor(
    private readonly actors: ActorCache,
    private readonly rows: ActorRows,
    private readonly checkpointer: Checkpointer,
    private readonly checkpointTiming: CheckpointTiming,
    private readonly faults: StepFaults,
    private readonly log: Log,
  ) {}

  async run({ head, checkpoint: body, records: stored }: StoredShard): Promise<LogEnd> {
    const checkpoint = body === undefined ? undefined : decodeCheckpoint(body);
    const records = stored.map((record) => decode<RecordBody>(record.body, 'log record'));
    checkStamps(records);
    const isCovered = ({ stamp }: RecordBody) => checkpoint !== undefined && stamp <= checkpoint.stamp;
    const later = records.filter((record) => !isCovered(record));
    this.checkpointer.restore(checkpoint, later);
    this.checkpointTiming.savedSeq = (stored[0]?.seq ?? head + 1) - 1;

    // A record that the checkpoint covers is still in the log only for the busy actors, whose rows it may have postponed.
    const keys = new Set(checkpoint?.parts.actors.busy);
    for (const record of records) {
      if (isCovered(record)) record.changes = record.changes.filter(({ key }) => keys.has(key));
    }
    for (const record of later) for (const { key } of record.changes) keys.add(key);
    const recordBytes = stored.reduce((bytes, record) => bytes + record.body.length, 0);
    await this.replay([...keys], records, recordBytes, checkpoint?.stamp ?? 0);

    if (records.length > 0 || keys.size > 0) this.checkpointTiming.requestSoon();
    const last = later.at(-1) ?? checkpoint;
    return { head, stamp: last?.stamp ?? 0, lead: last?.lead ?? 0, offset: last?.offset };
  }

  private async replay(
    keys: string[],
    records: RecordBody[],
    recordBytes: number,
    checkpointStamp: number,
  ): Promise<void> {
    // Held until the first checkpoint, so that a node which inherits many shards does not load them all at once.
    const makeRoom = (rowBytes: number) =>
      recordBytes + rowBytes > 0 ? this.checkpointTiming.changes.take(LOAD_FACTOR * recordBytes + rowBytes) : undefined;
    const loaded = await this.actors.loadForReplay(keys, makeRoom);
    for (const { stamp, changes } of records) {
      for (const change of changes) this.replayChange(this.actors.get(change.key), change, stamp, checkpointStamp);
    }
    for (const key of new Set(this.rows.unapplied.map((change) => change.key))) {
      this.log.error({ actor: key }, 'stored logged changes beside an unreadable actor, without applying them');
    }
    for (const actor of loaded) {
      if (hasUnreadableRow(actor)) continue;
      actor.restored();
      actor.kind.recovered?.(actor);
      this.actors.dirty.add(actor);
      this.actors.touch(actor);
    }
  }

  private replayChange(actor: CachedActor, change: StoredChange, stamp: number, checkpointStamp: number): void {
    // A salvage takes the place of the row, so the changes from it on apply again.
    if (hasUnreadableRow(actor) && isSalvage(change)) actor.fault = this.faults.of(actor.key);
    if (hasUnreadableRow(actor)) {
      this.rows.unapplied.push({ key: actor.key, runId: `log-${stamp}`, body: encode(change) });
      return;
    }
    // A checkpoint that was cut short may have written the actor's row already, or deleted it.
    if (stamp <= actor.rowStamp && actor.rowStamp > checkpointStamp) {
      for (const event of change.events) actor.resave(event, JSON.stringify(event));
    }
    if (stamp <= actor.rowStamp || (actor.state === undefined && !change.fresh)) return;
    actor.lead = change.lead ?? 0;
    for (const event of change.events) actor.change(event, JSON.stringify(event));
    for (const mark of change.marks ?? []) actor.marks.add(mark);
  }
}

function isSalvage({ events }: StoredChange): boolean {
  return (events[0] as { type?: string } | undefined)?.type === 'salvaged';
}

function checkStamps(records: RecordBody[]): void {
  let previous = 0;
  for (const { stamp } of records) {
    invariant(stamp > previous, "the stamps of a shard's records rise", { stamp, previous });
    previous = stamp;
  }
}
