import { TimeHeap } from '../common/heap.js';
import type { WakeUp } from '../store/store.js';
import type { ShardCore } from './core.js';
import { LoadAllowance } from './load-allowance.js';
import type { Draft, Resident } from './resident.js';

/** How far ahead rows are read. The next read comes when half of it has passed. */
const WINDOW = 20_000;
const PAGE = 1000;
/** Actors being loaded to fire. The bound leaves the store time for new requests. */
const MAX_FIRING = 256;

const startOf = (at: number): WakeUp => ({ at, key: '', runId: '' });

/** Deadlines: the near ones in memory, and all of them as rows. */
export class WakeUps {
  private readonly heap = new TimeHeap<WakeUp>();
  private readonly firing = new Set<WakeUp>();
  private readonly allowance: LoadAllowance;
  /** The last row that was read. */
  private position = startOf(0);
  /** Rows up to this time were read or are being read, so a new deadline before it must enter the heap directly. */
  private horizon = 0;
  private reading = false;
  private behind = false;
  /** The cursor of the last checkpoint, and the time below which rows were dropped. */
  private cursor = 0;
  private dropped = 0;
  private added: WakeUp[] = [];
  private timer: { at: number; stop(): void } | undefined;

  constructor(
    private readonly core: ShardCore,
    private readonly fire: (actor: Resident, wakeUp: WakeUp) => void,
  ) {
    this.allowance = new LoadAllowance(core);
  }

  restore(cursor: number): void {
    this.cursor = cursor;
    this.dropped = cursor;
    this.position = startOf(cursor);
  }

  arm(actor: Resident): void {
    const at = actor.fault ? undefined : actor.nextWake();
    if (at === undefined || at > this.horizon || at === actor.armedWake) return;
    actor.armedWake = at;
    this.heap.push({ at, key: actor.key, runId: '' });
  }

  /** Stores a wake-up with the next checkpoint. */
  add(wakeUp: WakeUp): void {
    this.added.push(wakeUp);
  }

  pump(): void {
    const now = this.core.context.now();
    while (this.mayFire()) {
      const next = this.heap.peek();
      if (!next || next.at > now) break;
      this.heap.pop();
      this.begin(next);
    }
    if (!this.reading && this.needsRows(now)) this.readAhead(now + WINDOW);
  }

  /** Makes the loop run at the next deadline or read. Whatever holds back an overdue one pokes the loop by itself. */
  setTimer(): void {
    const now = this.core.context.now();
    const nextRead = this.reading || this.behind ? now + WINDOW : this.horizon - WINDOW / 2;
    const at = Math.min(this.heap.peek()?.at ?? nextRead, nextRead);
    if (at <= now && !this.mayFire()) return;
    if (this.timer && this.timer.at <= at) return;
    this.timer?.stop();
    const stop = this.core.context.after(Math.min(at - now, WINDOW), () => {
      this.timer = undefined;
    });
    this.timer = { at, stop };
  }

  /** Adds the deadlines of the actors that the checkpoint saves. */
  collect(draft: Draft, actors: Resident[]): void {
    for (const actor of actors) {
      const at = actor.nextWake();
      if (at !== undefined && at !== actor.savedWake) draft.wakeUps.push({ at, key: actor.key, runId: '' });
      actor.savedWake = at;
    }
    for (const wakeUp of this.added.splice(0)) draft.wakeUps.push(wakeUp);
  }

  /** Must come after every row is in the draft. Returns the cursor to store. */
  save(draft: Draft): number {
    this.allowance.renew();
    // A new owner may still start from the previous checkpoint, so only what that one passed is dropped.
    draft.spentWakeUps = { from: this.dropped, to: this.cursor };
    this.dropped = this.cursor;
    let unfired = Math.min(this.core.context.now(), this.position.at, this.heap.peek()?.at ?? Infinity);
    for (const { at } of this.firing) unfired = Math.min(unfired, at);
    this.cursor = Math.max(this.cursor, unfired);
    for (const wakeUp of draft.wakeUps) wakeUp.at = Math.max(wakeUp.at, this.cursor);
    draft.whenSaved.push(() => {
      for (const wakeUp of draft.wakeUps) if (wakeUp.runId && wakeUp.at <= this.horizon) this.heap.push(wakeUp);
    });
    return this.cursor;
  }

  /** The earliest time at which an actor may have something to do. Retention does not count. */
  async nextDeadline(): Promise<number | undefined> {
    const { store } = this.core.context.services;
    let earliest = Number.MAX_SAFE_INTEGER;
    for (const { at, runId } of this.heap.items) if (!runId) earliest = Math.min(earliest, at);
    for (const actor of this.core.residents.all()) earliest = Math.min(earliest, actor.nextWake() ?? earliest);
    for (let after: WakeUp | undefined = this.position; after; ) {
      const rows: WakeUp[] = await store.readWakeUps(this.core.context.shard, after, earliest, PAGE);
      const deadline = rows.find((row) => !row.runId);
      if (deadline) return deadline.at;
      after = rows.length === PAGE ? rows.at(-1) : undefined;
    }
    return earliest === Number.MAX_SAFE_INTEGER ? undefined : earliest;
  }

  private mayFire(): boolean {
    return this.firing.size < Math.min(MAX_FIRING, this.allowance.left) && !this.core.journal.full;
  }

  private needsRows(now: number): boolean {
    if (!this.behind) return this.horizon - WINDOW / 2 <= now;
    // The heap may be full of deadlines that come after the rows which are still unread.
    return this.heap.items.length < PAGE || (this.heap.peek()?.at ?? Infinity) > this.position.at;
  }

  private readAhead(until: number): void {
    this.reading = true;
    this.horizon = until;
    // An actor stays in memory until its row is durable, so the read and this scan together miss nothing.
    for (const actor of this.core.residents.all()) if (!actor.loading) this.arm(actor);
    const { store } = this.core.context.services;
    this.core.context.await(store.readWakeUps(this.core.context.shard, this.position, until, PAGE), (rows) => {
      for (const row of rows) this.heap.push(row);
      this.reading = false;
      this.behind = rows.length === PAGE;
      this.position = (this.behind && rows.at(-1)) || startOf(until);
      this.horizon = this.position.at;
    });
  }

  private begin(wakeUp: WakeUp): void {
    this.firing.add(wakeUp);
    const { loading } = this.core.residents.get(wakeUp.key);
    this.core.residents.use(wakeUp.key, (actor) => {
      this.firing.delete(wakeUp);
      if (loading) this.allowance.use(1);
      if (wakeUp.at === actor.armedWake) actor.armedWake = undefined;
      // The cursor may now pass this row, so an actor that is still due needs another.
      if (wakeUp.runId === '' && wakeUp.at >= (actor.savedWake ?? Infinity)) actor.savedWake = undefined;
      this.fire(actor, wakeUp);
    });
  }
}
