import { FormatError } from '../store/format-error.js';
import type { ActorKind } from './actor-key.js';
import type { ShardContext } from './context.js';
import { type ActorRow, decode, encode } from './format.js';
import { IdHorizon } from './id-horizon.js';
import type { Draft, Driver, Resident } from './resident.js';

/** A workflow that has just moved will often move again, and loading it costs a read. */
const LINGER = 2000;
/** Idle actors linger only while there are fewer than this in memory: in all shards together, and at least in one. */
const ROOM = 2048;
const LEAST_ROOM = 128;
/** Likewise for the actors that may change before an early checkpoint, or be loaded before an early sweep. */
const CROWD = 4096;
const LEAST_CROWD = 1024;

/** An actor whose step threw. */
export interface Fault {
  reason: string;
  /** It threw again while it was set aside, so it is given nothing at all. */
  inert: boolean;
}

/** The actors that a shard has in memory. */
export class Residents {
  /** Changed since the loop last looked. */
  readonly touched = new Set<Resident>();
  /** Changed since the last checkpoint began. */
  readonly dirty = new Set<Resident>();
  readonly idHorizon = new IdHorizon();
  private readonly byKey = new Map<string, Resident>();
  private readonly drivers = new Map<string, Driver>();
  private readonly crowd: number;
  private sizeAfterSweep = 0;

  /** `faults` outlives the ownership, so that an actor whose step threw cannot end the next one too. */
  constructor(
    private readonly context: ShardContext,
    private readonly faults: Map<string, Fault>,
    private readonly onSetAside: (actor: Resident) => void,
  ) {
    this.crowd = context.shareOf(CROWD, LEAST_CROWD);
  }

  register(kind: ActorKind, driver: Driver): void {
    this.drivers.set(kind, driver);
  }

  all(): IterableIterator<Resident> {
    return this.byKey.values();
  }

  get size(): number {
    return this.byKey.size;
  }

  /** So many have changed that memory should not wait for the next regular checkpoint. */
  get crowded(): boolean {
    return this.dirty.size >= this.crowd;
  }

  /** The actor, which may still be loading. A load that fails for any reason but damage ends the ownership. */
  get(key: string, recovering = false): Resident {
    const actor = this.byKey.get(key) ?? this.load(key, recovering);
    actor.usedAt = this.context.now();
    return actor;
  }

  /** Calls back with the loaded actor: at once if it is in memory. */
  use(key: string, action: (actor: Resident) => void): void {
    const actor = this.get(key);
    if (actor.loading) this.context.await(actor.loading, () => this.use(key, action));
    else action(actor);
  }

  touch(actor: Resident): void {
    this.touched.add(actor);
    this.context.poke();
  }

  /** The actor is no longer set aside. */
  readmit(actor: Resident): void {
    this.faults.delete(actor.key);
    this.giveUpRow(actor);
  }

  /** An unreadable row no longer sets the actor aside. A step that threw still does. */
  giveUpRow(actor: Resident): void {
    if (actor.loadedStamp === UNREADABLE) actor.loadedStamp = 0;
    this.recallFault(actor);
  }

  hasThrown({ key }: Resident): boolean {
    return this.faults.has(key);
  }

  /**
   * Takes the actors whose rows the checkpoint is to write. One that is `busy` will soon change again, so it waits for the
   * next. The next owner loads every busy actor, and finds its changes in the log.
   */
  takeDirty(draft: Draft, busy: ReadonlySet<string>): Resident[] {
    const taken: Resident[] = [];
    for (const actor of this.dirty) {
      actor.postponed = draft.mayPostpone && !actor.postponed && busy.has(actor.key);
      if (actor.postponed) continue;
      this.dirty.delete(actor);
      taken.push(actor);
    }
    draft.hasPostponed = this.dirty.size > 0;
    return taken;
  }

  save(draft: Draft, actors: Resident[]): void {
    const now = this.context.now();
    for (const actor of actors) {
      const { key, state } = actor;
      const { spilled, marks, spilledUntil } = actor.marks.save(key, now);
      const lastMark = state === undefined ? actor.marks.lastExpiry() : 0;
      const kept = state !== undefined || lastMark > now;
      const body = kept ? encode<ActorRow>({ stamp: draft.stamp, state, marks, spilledUntil }) : undefined;
      draft.actors.push({ key, body, isFirst: actor.unstored });
      actor.unstored = false;
      this.idHorizon.include(key);
      // A row that holds only marks is deleted when they end.
      if (lastMark > now) draft.wakeUps.push({ at: lastMark, key, runId: MARKS_EXPIRY });
      for (const mark of spilled) draft.marks.push(mark);
      actor.save(draft);
      actor.pins++;
      draft.whenSaved.push(() => {
        actor.pins--;
        if (spilled.length > 0) actor.marks.forget(spilled);
      });
    }
  }

  evictIdle(): void {
    const idleBefore = this.context.now() - LINGER;
    const room = this.context.shareOf(ROOM, LEAST_ROOM);
    for (const actor of this.byKey.values()) {
      const lingers = !actor.finished && actor.usedAt > idleBefore && this.byKey.size <= room;
      if (actor.pins > 0 || actor.loading || lingers) continue;
      if (this.dirty.has(actor) || this.touched.has(actor)) continue;
      if (actor.driver.release?.(actor) ?? true) this.byKey.delete(actor.key);
    }
    this.sizeAfterSweep = this.byKey.size;
  }

  /** Reads change nothing, so no checkpoint comes to let their actors go. */
  evictIfSwollen(): void {
    if (this.byKey.size >= this.sizeAfterSweep + this.crowd) this.evictIdle();
  }

  private load(key: string, recovering: boolean): Resident {
    const driver = this.drivers.get(key.charAt(0));
    if (!driver) throw new FormatError(`The store holds an actor of kind "${key.charAt(0)}". Upgrade Perdure.`);
    const actor = driver.create(key);
    this.byKey.set(key, actor);
    // A checkpoint that was cut short may have written the rows of the actors in the log.
    if (recovering) this.idHorizon.include(key);
    if (this.idHorizon.excludes(key)) {
      this.arrived(actor, undefined, recovering);
      return actor;
    }
    actor.loading = this.context.services.store.readActor(key).then(
      (body) => this.arrived(actor, body, recovering),
      (error: unknown) => {
        if (!(error instanceof FormatError)) throw error;
        this.arrived(actor, error, recovering);
      },
    );
    this.context.await(actor.loading, () => {});
    return actor;
  }

  private arrived(actor: Resident, body: string | FormatError | undefined, recovering: boolean): void {
    actor.loading = undefined;
    actor.unstored = body === undefined && !recovering;
    this.recallFault(actor);
    if (body !== undefined && !this.context.ended) this.restore(actor, body, recovering);
    if (actor.fault) this.onSetAside(actor);
  }

  private recallFault(actor: Resident): void {
    const fault = this.faults.get(actor.key);
    actor.fault = fault?.reason;
    actor.inert = fault?.inert ?? false;
  }

  private restore(actor: Resident, body: string | FormatError, recovering: boolean): void {
    try {
      if (body instanceof FormatError) throw body;
      const row = decode<ActorRow>(body, 'state');
      actor.state = row.state;
      actor.loadedStamp = row.stamp;
      actor.marks.spilledUntil = row.spilledUntil ?? 0;
      for (const mark of row.marks) actor.marks.add(mark);
      if (!recovering) actor.savedWake = actor.nextWake();
      actor.driver.loaded?.(actor, recovering);
    } catch (error) {
      actor.state = undefined;
      actor.loadedStamp = UNREADABLE;
      actor.inert = true;
      actor.fault =
        error instanceof FormatError ? error.message : 'The stored state is damaged: it has the wrong shape.';
      this.context.services.log.error({ actor: actor.key, reason: actor.fault }, 'set aside an unreadable actor');
    }
  }
}

/** The `loadedStamp` of an actor whose row could not be read. That row is overwritten only on request. */
export const UNREADABLE = -1;

/** In place of a wake-up's run id. */
export const MARKS_EXPIRY = 'marks';
