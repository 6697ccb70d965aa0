import { TimeHeap } from '../../common/heap.js';
import type { Store, WakeUp } from '../../store/store.js';
import type { CachedActor } from '../actor.js';
import type { ActorCache } from '../actor-cache.js';
import type { PartStates } from '../checkpoint/format.js';
import { LoadAllowance } from '../checkpoint/load-allowance.js';
import type { CheckpointPart, Draft } from '../checkpoint/part.js';
import type { CheckpointTiming } from '../checkpoint/timing.js';
import type { RecordBody } from '../format.js';
import type { ShardScope } from '../scope.js';
import { CorrectionScan } from './correction-scan.js';
import { startOf, type Timer, toTimer, toWakeUp } from './timer.js';

/** How far ahead rows are read. The next read comes when half of it has passed. */
const READ_AHEAD_MS = 20_000;
/** The rows of one read: for all of a node's shards together, at least, and at most. */
const TOTAL_PAGE_ROWS = 4096;
const LEAST_PAGE_ROWS = 64;
const MAX_PAGE_ROWS = 1000;
/** Likewise for the actors being loaded to fire. The bound leaves the store time for new requests. */
const TOTAL_FIRING = 1024;
const LEAST_FIRING = 16;
const MAX_FIRING = 256;

/** A shard's timers: the near ones in memory, and all of them as rows. */
export class Timers implements CheckpointPart<'timers'> {
  readonly name = 'timers';
  private readonly near = new TimeHeap<Timer>();
  /** Taken from `near`, and waiting for their actors to load. */
  private readonly firing = new Set<Timer>();
  private readonly allowance: LoadAllowance;
  private readonly correctionScan: CorrectionScan;
  /** The last row that was read. */
  private lastRead = startOf(0);
  /** Rows up to this time were read or are being read, so a new timer before it must enter `near` directly. */
  private horizon = 0;
  private isReading = false;
  /** The last read filled its page, so more rows follow at once. */
  private isBehind = false;
  /** The cursor of the last checkpoint, and the time below which rows were dropped. */
  private cursor = 0;
  private droppedBelow = 0;
  private unsaved: Timer[] = [];
  private saving: Timer[] = [];
  private nextWake: { at: number; cancel(): void } | undefined;

  constructor(
    private readonly scope: ShardScope,
    private readonly store: Pick<Store, 'readWakeUps'>,
    private readonly actors: ActorCache,
    private readonly checkpointTiming: CheckpointTiming,
  ) {
    this.allowance = new LoadAllowance(scope, checkpointTiming);
    this.correctionScan = new CorrectionScan(scope, store, actors, (timer) => this.near.push(timer));
  }

  /** Keeps the actor's next deadline in memory, if it is near. */
  arm(actor: CachedActor): void {
    const at = actor.fault ? undefined : actor.nextDeadline();
    if (at === undefined || at > this.horizon || at === actor.armedDeadline) return;
    actor.armedDeadline = at;
    this.near.push({ at, key: actor.key, kind: 'deadline' });
  }

  /** Stores a timer with the next checkpoint. */
  add(timer: Timer): void {
    this.unsaved.push(timer);
    this.checkpointTiming.requestSoon();
  }

  /** The next timer that is due, unless too many are firing. The caller tells of its end with `fired`. */
  takeDue(now: number): Timer | undefined {
    const next = this.near.peek();
    if (!next || next.at > now) return undefined;
    const maxFiring = this.scope.shareOf(TOTAL_FIRING, LEAST_FIRING, MAX_FIRING);
    if (this.firing.size >= Math.min(maxFiring, this.allowance.left)) return undefined;
    this.near.pop();
    this.firing.add(next);
    return next;
  }

  fired(timer: Timer, actor: CachedActor, { neededLoad }: { neededLoad: boolean }): void {
    this.firing.delete(timer);
    this.correctionScan.fired(timer);
    if (neededLoad) this.allowance.use(1);
    if (timer.at === actor.armedDeadline) actor.armedDeadline = undefined;
    // The cursor may now pass this row, so an actor that is still due needs another.
    if (timer.kind === 'deadline' && timer.at >= (actor.savedDeadline ?? Infinity)) actor.savedDeadline = undefined;
  }

  readAheadIfNeeded(now: number): void {
    this.correctionScan.advance(now);
    if (this.isReading || !this.needsRows(now)) return;
    const until = now + READ_AHEAD_MS;
    const { pageRows } = this;
    this.isReading = true;
    this.horizon = until;
    // An actor stays in memory until its row is durable, so the read and this scan together miss nothing.
    for (const actor of this.actors.all()) if (!actor.loading) this.arm(actor);
    this.scope.await(this.store.readWakeUps(this.scope.shard, this.lastRead, until, pageRows), (rows) => {
      for (const row of rows) this.near.push(toTimer(row));
      this.isReading = false;
      this.isBehind = rows.length === pageRows;
      this.lastRead = (this.isBehind && rows.at(-1)) || startOf(until);
      this.horizon = this.lastRead.at;
    });
  }

  /** Has the shard woken for the next timer or read. Whatever holds back an overdue one wakes it by itself. */
  scheduleWake(now: number): void {
    const nextRead = this.isReading || this.isBehind ? now + READ_AHEAD_MS : this.horizon - READ_AHEAD_MS / 2;
    const at = Math.min(this.near.peek()?.at ?? nextRead, nextRead);
    if (at <= now || (this.nextWake && this.nextWake.at <= at)) return;
    this.nextWake?.cancel();
    const cancel = this.scope.after(Math.min(at - now, READ_AHEAD_MS), () => {
      this.nextWake = undefined;
    });
    this.nextWake = { at, cancel };
  }

  /** The earliest time at which an actor may have something to do. Retention does not count. */
  async nextDeadline(): Promise<number | undefined> {
    let earliest = Number.MAX_SAFE_INTEGER;
    for (const { at, kind } of this.near.items) if (kind === 'deadline') earliest = Math.min(earliest, at);
    for (const actor of this.actors.all()) earliest = Math.min(earliest, actor.nextDeadline() ?? earliest);
    for (let after: WakeUp | undefined = this.lastRead; after; ) {
      const rows: WakeUp[] = await this.store.readWakeUps(this.scope.shard, after, earliest, MAX_PAGE_ROWS);
      const deadline = rows.find((row) => toTimer(row).kind === 'deadline');
      if (deadline) return deadline.at;
      after = rows.length === MAX_PAGE_ROWS ? rows.at(-1) : undefined;
    }
    return earliest === Number.MAX_SAFE_INTEGER ? undefined : earliest;
  }

  /** Must come after every part that adds timers to the draft. */
  save(draft: Draft): PartStates['timers'] {
    this.allowance.renew();
    // A new owner may still start from the previous checkpoint, so only what that one passed is dropped.
    draft.spentWakeUps = { from: this.droppedBelow, to: this.cursor };
    this.droppedBelow = this.cursor;
    let unfired = Math.min(this.scope.now(), this.lastRead.at, this.near.peek()?.at ?? Infinity);
    for (const { at } of this.firing) unfired = Math.min(unfired, at);
    this.cursor = Math.max(this.cursor, unfired);

    this.saving = draft.timers.concat(this.unsaved.splice(0));
    for (const timer of this.saving) {
      // No one would read a row below the cursor.
      timer.at = Math.max(timer.at, this.cursor);
      draft.wakeUps.push(toWakeUp(timer));
    }
    return { cursor: this.cursor, lead: this.correctionScan.leadOfRows || undefined };
  }

  /** A near deadline was armed when it was set. The other near timers have rows now that no read will meet. */
  saved(): void {
    for (const timer of this.saving) if (timer.kind !== 'deadline' && timer.at <= this.horizon) this.near.push(timer);
    this.saving = [];
  }

  restore(state: PartStates['timers'] | undefined, records: RecordBody[]): void {
    const [first] = records;
    this.correctionScan.restore(records.reduce((most, { lead = 0 }) => Math.max(most, lead), state?.lead ?? 0));
    // Without a checkpoint, no row is older than the first record.
    this.cursor = state?.cursor ?? (first ? Math.floor(first.stamp / 1000) : this.scope.now());
    this.droppedBelow = this.cursor;
    this.lastRead = startOf(this.cursor);
  }

  /** A shard that has no record yet may have stored a cursor, and a timer before that would wait for it. */
  keepTimeAtCursor(): void {
    this.scope.time.advanceTo(this.cursor);
  }

  private get pageRows(): number {
    return this.scope.shareOf(TOTAL_PAGE_ROWS, LEAST_PAGE_ROWS, MAX_PAGE_ROWS);
  }

  private needsRows(now: number): boolean {
    if (!this.isBehind) return this.horizon - READ_AHEAD_MS / 2 <= now;
    // Memory may be full of deadlines that come after the rows which are still unread.
    return this.near.items.length < this.pageRows || (this.near.peek()?.at ?? Infinity) > this.lastRead.at;
  }
}
