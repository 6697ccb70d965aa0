import { mapConcurrently } from '../common/concurrently.js';
import { parsedBytes } from '../common/heap-bytes.js';
import type { Log } from '../common/logging.js';
import { type Account, Hold, SMALL_BYTES } from '../common/memory-budget.js';
import { FormatError } from '../store/format-error.js';
import type { Store } from '../store/store.js';
import type { ActorKind, CachedActor } from './actor.js';
import { fitBody, LOAD_FACTOR } from './fit-body.js';
import { type ActorRow, decode } from './format.js';
import { IdHorizon } from './id-horizon.js';
import type { StepFaults } from './quarantine/fault.js';
import type { ShardScope } from './scope.js';

/** A workflow that has just moved will often move again, and loading it costs a read. */
const LINGER_MS = 2000;
/** Idle actors linger only while there are fewer than this in memory: in all of a node's shards together, and at least in one. */
const TOTAL_LINGERING = 2048;
const LEAST_LINGERING = 32;
/** Likewise for the actors that may change before an early checkpoint, or be loaded before an early eviction. */
const TOTAL_GROWTH = 4096;
const LEAST_GROWTH = 64;

/** What an actor takes beside its state. */
export const ACTOR_BYTES = 1024;
/** The `maxBytes` of the first read of a row. A larger row takes a second read, once there is room for it. */
export const FIRST_READ_BYTES = SMALL_BYTES;
const LARGE_READS_AT_ONCE = 4;

type Row = string | FormatError | undefined;

/** The actors that a shard has in memory. */
export class ActorCache {
  /** Changed since the shard last advanced. */
  readonly touched = new Set<CachedActor>();
  /** Changed since the last checkpoint was drafted. */
  readonly dirty = new Set<CachedActor>();
  /** The keys of those that were loaded with a fault, and have no timer for a recheck yet. */
  readonly newlyQuarantined = new Set<string>();
  readonly idHorizon = new IdHorizon();
  readonly kinds = new Map<string, ActorKind>();
  private readonly byKey = new Map<string, CachedActor>();
  private sizeAfterEviction = 0;

  constructor(
    private readonly scope: ShardScope,
    private readonly store: Pick<Store, 'readActor'>,
    private readonly faults: StepFaults,
    private readonly log: Log,
  ) {}

  register(kind: ActorKind): void {
    this.kinds.set(kind.letter, kind);
  }

  all(): IterableIterator<CachedActor> {
    return this.byKey.values();
  }

  get size(): number {
    return this.byKey.size;
  }

  /** So many have changed that memory should not wait for the next regular checkpoint. */
  get hasManyDirty(): boolean {
    return this.dirty.size >= this.maxGrowth;
  }

  private get maxGrowth(): number {
    return this.scope.shareOf(TOTAL_GROWTH, LEAST_GROWTH);
  }

  /** The actor if it is in memory. Nothing is loaded. */
  peek(key: string): CachedActor | undefined {
    return this.byKey.get(key);
  }

  /** The actor, which may still be loading. A load that fails for any reason but damage ends the ownership. */
  get(key: string): CachedActor {
    const actor = this.byKey.get(key) ?? this.load(key);
    actor.usedAt = this.scope.now();
    actor.isNeeded = true;
    return actor;
  }

  /** Begins a load ahead of need, if there is room for it. The actor leaves memory again if its row turns out not to fit. */
  prefetch(key: string): CachedActor | undefined {
    const actor = this.byKey.get(key) ?? (this.scope.memory.actors.admits(true) ? this.load(key) : undefined);
    if (actor) actor.usedAt = this.scope.now();
    return actor;
  }

  /**
   * Calls back with the loaded actor, or else with the `maxBytes` that its row needs. The caller has found room in the
   * account for a row of `maxBytes`, so this waits for room only if
   * memory is ample, or someone else needs the actor.
   */
  useIfFits(key: string, account: Account, maxBytes: number, next: (found: CachedActor | number) => void): void {
    let neededBytes = maxBytes;
    const actor = this.byKey.get(key) ?? this.load(key, account, maxBytes, (bytes) => (neededBytes = bytes));
    actor.usedAt = this.scope.now();
    if (actor.loading) this.scope.await(actor.loading, () => next(actor.hold.isClosed ? neededBytes : actor));
    else next(actor);
  }

  /** Calls back with the loaded actor: at once if it is in memory. */
  use(key: string, action: (actor: CachedActor) => void): void {
    const actor = this.get(key);
    if (actor.loading) this.scope.await(actor.loading, () => this.use(key, action));
    else action(actor);
  }

  /** Loads the actors that the log is about to be replayed over. `makeRoom` is given what their large rows will take. */
  async loadForReplay(keys: string[], makeRoom: (bytes: number) => Promise<void> | undefined): Promise<CachedActor[]> {
    const actors = keys.map((key) => this.create(key));
    const large: CachedActor[] = [];
    let largeBytes = 0;
    const load = async (actor: CachedActor, maxBytes?: number) => {
      const row = await this.readRow(actor.key, maxBytes);
      if (typeof row !== 'number') return this.restore(actor, row, false);
      large.push(actor);
      largeBytes += row;
    };
    for (const actor of actors) {
      actor.usedAt = this.scope.now();
      // A checkpoint that was cut short may have written its row.
      this.idHorizon.include(actor.key);
    }
    await Promise.all(actors.map((actor) => load(actor, FIRST_READ_BYTES)));
    await makeRoom(LOAD_FACTOR * largeBytes);
    await mapConcurrently(large, LARGE_READS_AT_ONCE, load);
    return actors;
  }

  touch(actor: CachedActor): void {
    this.touched.add(actor);
    this.scope.wake();
  }

  /** Returns the bytes of the actors that only a checkpoint can let go. */
  evictIdle(): number {
    const { memory } = this.scope;
    const isShort = !memory.actors.hasRoom();
    const maxLingering = this.scope.shareOf(TOTAL_LINGERING, LEAST_LINGERING);
    const now = this.scope.now();
    let dirtyBytes = 0;
    for (const actor of this.byKey.values()) {
      if (actor.loading) continue;
      if (actor.tasksOnWorkers > 0) {
        // Nobody who needs room for an actor must have to wait for a worker.
        if (isShort) actor.hold.moveTo(memory.running);
      } else if (this.dirty.has(actor)) {
        dirtyBytes += actor.hold.bytes;
      } else if (actor.pins === 0 && !this.touched.has(actor)) {
        const lingers = !actor.isFinished && wasUsedLately(actor, now) && this.byKey.size <= maxLingering;
        if (!isShort && (lingers || actor.waitingInputs > 0)) continue;
        if (actor.kind.release?.(actor, isShort) ?? true) this.remove(actor);
        else if (isShort) actor.hold.moveTo(memory.running);
      }
    }
    this.sizeAfterEviction = this.byKey.size;
    return dirtyBytes;
  }

  /** The ownership has ended. */
  close(): void {
    for (const { hold } of this.byKey.values()) hold.close();
  }

  /** Reads change nothing, so no checkpoint comes to let their actors go. */
  evictIfGrown(): void {
    if (this.byKey.size >= this.sizeAfterEviction + this.maxGrowth) this.evictIdle();
  }

  private create(key: string, account = this.scope.memory.actors): CachedActor {
    const kind = this.kinds.get(key.charAt(0));
    if (!kind) throw new FormatError(`The store holds an actor of kind "${key.charAt(0)}". Upgrade Perdure.`);
    const actor = kind.create(key);
    actor.hold = new Hold(account);
    if (this.scope.ended) actor.hold.close();
    this.byKey.set(key, actor);
    return actor;
  }

  private remove(actor: CachedActor): void {
    this.byKey.delete(actor.key);
    actor.hold.close();
  }

  /** With an `account`, the room for the first read has been found. */
  private load(key: string, account?: Account, maxBytes = FIRST_READ_BYTES, onGivenUp?: (bytes: number) => void) {
    const actor = this.create(key, account);
    if (this.idHorizon.excludes(key)) {
      this.restore(actor, undefined, true);
      return actor;
    }
    // Most rows are far below the first read's bound, which so covers their parsing too.
    const bytes = maxBytes > FIRST_READ_BYTES ? LOAD_FACTOR * maxBytes : maxBytes;
    if (account) actor.hold.add(bytes);
    actor.loading = this.loadRow(actor, maxBytes, account ? undefined : actor.hold.take(bytes), onGivenUp);
    this.scope.await(actor.loading, () => {});
    return actor;
  }

  private async loadRow(
    actor: CachedActor,
    firstBytes: number,
    room?: Promise<void>,
    onGivenUp?: (bytes: number) => void,
  ) {
    const { memory } = this.scope;
    const { key, hold } = actor;
    for (let maxBytes = firstBytes, wait = room; ; wait = hold.take(LOAD_FACTOR * maxBytes)) {
      if (wait) await wait;
      if (hold.isClosed) return;
      const row = await this.readRow(key, maxBytes).then((read) =>
        typeof read === 'string' ? fitBody(read, hold) : read,
      );
      if (typeof row !== 'number') return this.restore(actor, row, true);
      maxBytes = row;
      if (!actor.isNeeded && !memory.isAmple) {
        onGivenUp?.(maxBytes);
        return this.remove(actor);
      }
      hold.moveTo(memory.actors);
    }
  }

  private readRow(key: string, maxBytes?: number): Promise<Row | number> {
    return this.store.readActor(key, maxBytes).catch(keepFormatError);
  }

  /** `isCurrent` means that the log holds no changes which the row lacks. */
  private restore(actor: CachedActor, row: Row, isCurrent: boolean): void {
    actor.loading = undefined;
    actor.isUnstored = isCurrent && row === undefined;
    actor.fault = this.faults.of(actor.key);
    if (row !== undefined && !this.scope.ended) this.decodeRow(actor, row, isCurrent);
    actor.hold.set(ACTOR_BYTES + (typeof row === 'string' ? parsedBytes(actor.state, row.length) : 0));
    if (actor.fault) this.newlyQuarantined.add(actor.key);
  }

  private decodeRow(actor: CachedActor, text: string | FormatError, isCurrent: boolean): void {
    try {
      if (text instanceof FormatError) throw text;
      const row = decode<ActorRow>(text, 'state');
      actor.state = row.state;
      actor.rowStamp = row.stamp;
      actor.lead = row.lead ?? 0;
      actor.lastExpiryAt = row.lastExpiryAt ?? 0;
      actor.marks.restore(row);
      actor.restored();
      if (!isCurrent) return;
      actor.savedDeadline = actor.nextDeadline();
      actor.kind.loaded?.(actor);
    } catch (error) {
      const reason =
        error instanceof FormatError ? error.message : 'The stored state is damaged: it has the wrong shape.';
      actor.state = undefined;
      actor.rowStamp = 0;
      actor.fault = { cause: 'unreadableRow', reason };
      this.log.error({ actor: actor.key, reason }, 'set aside an unreadable actor');
    }
  }
}

export function wasUsedLately({ usedAt }: CachedActor, now: number): boolean {
  return usedAt > now - LINGER_MS;
}

function keepFormatError(error: unknown): FormatError {
  if (error instanceof FormatError) return error;
  throw error;
}
