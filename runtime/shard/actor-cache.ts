import type { Log } from '../common/logging.js';
import { FormatError } from '../store/format-error.js';
import type { Store } from '../store/store.js';
import type { ActorKind, CachedActor } from './actor.js';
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
const LEAST_GROWTH = 256;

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
    return actor;
  }

  /** Calls back with the loaded actor: at once if it is in memory. */
  use(key: string, action: (actor: CachedActor) => void): void {
    const actor = this.get(key);
    if (actor.loading) this.scope.await(actor.loading, () => this.use(key, action));
    else action(actor);
  }

  /** Loads an actor that the log is about to be replayed over. */
  async loadForReplay(key: string): Promise<CachedActor> {
    const actor = this.create(key);
    actor.usedAt = this.scope.now();
    // A checkpoint that was cut short may have written its row.
    this.idHorizon.include(key);
    this.restore(actor, await this.readRow(key), false);
    return actor;
  }

  touch(actor: CachedActor): void {
    this.touched.add(actor);
    this.scope.wake();
  }

  evictIdle(): void {
    const idleBefore = this.scope.now() - LINGER_MS;
    const maxLingering = this.scope.shareOf(TOTAL_LINGERING, LEAST_LINGERING);
    for (const actor of this.byKey.values()) {
      const lingers = !actor.isFinished && actor.usedAt > idleBefore && this.byKey.size <= maxLingering;
      if (actor.pins > 0 || actor.loading || lingers) continue;
      if (this.dirty.has(actor) || this.touched.has(actor)) continue;
      if (actor.kind.release?.(actor) ?? true) this.byKey.delete(actor.key);
    }
    this.sizeAfterEviction = this.byKey.size;
  }

  /** Reads change nothing, so no checkpoint comes to let their actors go. */
  evictIfGrown(): void {
    if (this.byKey.size >= this.sizeAfterEviction + this.maxGrowth) this.evictIdle();
  }

  private create(key: string): CachedActor {
    const kind = this.kinds.get(key.charAt(0));
    if (!kind) throw new FormatError(`The store holds an actor of kind "${key.charAt(0)}". Upgrade Perdure.`);
    const actor = kind.create(key);
    this.byKey.set(key, actor);
    return actor;
  }

  private load(key: string): CachedActor {
    const actor = this.create(key);
    if (this.idHorizon.excludes(key)) {
      this.restore(actor, undefined, true);
    } else {
      actor.loading = this.readRow(key).then((row) => this.restore(actor, row, true));
      this.scope.await(actor.loading, () => {});
    }
    return actor;
  }

  private readRow(key: string): Promise<string | FormatError | undefined> {
    return this.store
      .readActor(key)
      .then((row) => row as string | undefined)
      .catch(keepFormatError);
  }

  /** `isCurrent` means that the log holds no changes which the row lacks. */
  private restore(actor: CachedActor, row: string | FormatError | undefined, isCurrent: boolean): void {
    actor.loading = undefined;
    actor.isUnstored = isCurrent && row === undefined;
    actor.fault = this.faults.of(actor.key);
    if (row !== undefined && !this.scope.ended) this.decodeRow(actor, row, isCurrent);
    if (actor.fault) this.newlyQuarantined.add(actor.key);
  }

  private decodeRow(actor: CachedActor, text: string | FormatError, isCurrent: boolean): void {
    try {
      if (text instanceof FormatError) throw text;
      const row = decode<ActorRow>(text, 'state');
      actor.state = row.state;
      actor.rowStamp = row.stamp;
      actor.lead = row.lead ?? 0;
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

function keepFormatError(error: unknown): FormatError {
  if (error instanceof FormatError) return error;
  throw error;
}
