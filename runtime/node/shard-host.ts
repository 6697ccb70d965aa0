import type { Limits } from '../../sdk/protocol/limits.js';
import type { Clock } from '../common/clock.js';
import { invariant } from '../common/invariant.js';
import type { Log } from '../common/logging.js';
import type { MemoryBudget } from '../common/memory-budget.js';
import type { Meter } from '../common/meter.js';
import type { Warnings } from '../common/warnings.js';
import type { Inbox, Publisher } from '../contracts/inbox.js';
import type { ShardStats } from '../contracts/shard-stats.js';
import type { OwnedShards } from '../contracts/shards.js';
import type { CommitLog } from '../log/commit-log.js';
import { WorkerLiveness } from '../matching/liveness.js';
import { Matcher } from '../matching/matcher.js';
import { WorkerPool } from '../matching/worker-pool.js';
import { StepFaults } from '../shard/quarantine/fault.js';
import { SWEEP_INTERVAL_MS } from '../shard/shard.js';
import type { Namespaces } from '../store/namespaces.js';
import type { Store } from '../store/store.js';
import { type Host, HostedShard } from './hosted-shard.js';
import { StoredTimeWarning } from './stored-time-warning.js';

/** How often the shards are asked to free memory while it is short. */
const SHORTAGE_INTERVAL_MS = 10;

export interface ShardHostOptions {
  shardCount: number;
  store: Store;
  commitLog: CommitLog;
  inbox: Inbox;
  publisher?: Publisher;
  limits: Limits;
  namespaces: Pick<Namespaces, 'retention'>;
  memory: MemoryBudget;
  clock: Clock;
  log: Log;
  warnings: Warnings;
  meter?: Meter;
  /** The shard was fenced, or the outcome of a write is unknown. It is gone from the host, and may be acquired again. */
  onLost(shard: number, error: unknown): void;
  /** A congested shard can take more, or one has become congested with no input of its own. */
  onRoom?(shard: number): void;
}

/** The shards that one node owns, and the one loop that runs them all. */
export class ShardHost implements OwnedShards {
  readonly workers = new WorkerPool(() => this.scheduleTurn());
  readonly liveness: WorkerLiveness;
  private readonly matcher = new Matcher(this.workers);
  private readonly shards = new Map<number, HostedShard>();
  /** Those with something to do in the next turn. One that is being released is here, and no longer in `shards`. */
  private woken = new Set<HostedShard>();
  private isTurnScheduled = false;
  private turns = 0;
  private cancelSweep: (() => void) | undefined;
  private isFreeingMemory = false;
  /** Of room and reserve, how many the account of inputs had at the last turn. */
  private inputRoom = 2;
  private readonly port: Host;
  private readonly storedTime: StoredTimeWarning;

  constructor(private readonly options: ShardHostOptions) {
    const { store, inbox, publisher, shardCount, limits, namespaces, clock, log, meter } = options;
    this.liveness = new WorkerLiveness(this.workers, clock, log);
    this.storedTime = new StoredTimeWarning(clock, options.warnings);
    options.memory.onShortage = () => this.scheduleTurn();
    const services = {
      store,
      limits,
      namespaces,
      publisher,
      pool: this.workers,
      matcher: this.matcher,
      faults: new StepFaults(log),
      checkpointOrigin: clock.now(),
      clock,
      log,
      meter,
    };
    this.port = {
      services,
      store,
      inbox,
      publisher,
      shardCount,
      memory: options.memory,
      shardsOnNode: () => this.shards.size,
      wake: (shard) => {
        this.woken.add(shard);
        this.scheduleTurn();
      },
      clockBehind: (behindMs) => this.storedTime.raise(behindMs),
      congestionChanged: (shard) => options.onRoom?.(shard.id),
      lost: (shard, error) => {
        this.remove(shard.id);
        options.onLost(shard.id, error);
      },
    };
  }

  /** Records committed to the log since the node started. */
  get commits(): number {
    return this.options.commitLog.commits;
  }

  async acquire(id: number): Promise<HostedShard> {
    const owned = this.shards.get(id);
    if (owned) return owned;
    let shard = undefined as HostedShard | undefined;
    try {
      const log = await this.options.commitLog.take(id, {
        recover: (stored) => {
          shard = new HostedShard(this.port, id, stored);
          return shard.assembled.shard.recover(stored);
        },
        checkpoint: async (stamp) => shard?.checkpointTakeover(stamp),
        onRoom: () => shard?.wake(),
        onCheckpointWanted: () => shard?.requestCheckpoint(),
        onDeposed: (error) => shard?.fail(error),
      });
      invariant(shard, 'a takeover recovers its shard', { shard: id });
      shard.serve(log);
      shard.throwIfEnded();
    } catch (error) {
      shard?.fail(error);
      throw error;
    }
    this.shards.set(id, shard);
    this.scheduleSweep();
    return shard;
  }

  async release(id: number): Promise<void> {
    const shard = this.shards.get(id);
    this.remove(id);
    await shard?.close();
  }

  get(id: number): HostedShard | undefined {
    return this.shards.get(id);
  }

  owned(): number[] {
    return [...this.shards.keys()].sort((a, b) => a - b);
  }

  stats(): ShardStats[] {
    return [...this.shards.values()].map((shard) => shard.stats());
  }

  /** Nothing will happen until an input comes, a worker answers or a deadline passes. */
  isIdle(): boolean {
    return !this.isTurnScheduled && [...this.shards.values()].every((shard) => shard.isIdle);
  }

  /** The earliest time at which an actor may have something to do. Retention does not count. */
  async nextDeadline(): Promise<number | undefined> {
    const deadlines = await Promise.all([...this.shards.values()].map((shard) => shard.nextDeadline()));
    const earliest = Math.min(...deadlines.map((deadline) => deadline ?? Infinity));
    return earliest === Infinity ? undefined : earliest;
  }

  private scheduleTurn(): void {
    if (this.isTurnScheduled) return;
    this.isTurnScheduled = true;
    this.options.clock.defer(() => this.turn());
  }

  /** The shards take their inputs, their tasks get workers, and the batches that must leave share one append. */
  private turn(): void {
    const advancing = this.woken;
    this.woken = new Set();
    this.isTurnScheduled = false;
    for (const shard of advancing) shard.advance();
    this.matcher.dispatch();
    // A free slot may have gone to a shard that had no input of its own.
    for (const shard of this.woken) advancing.add(shard);
    // An append holds only so many bytes, so the shard that has waited longest goes first.
    const turn = ++this.turns;
    for (const shard of [...advancing].sort((a, b) => a.sentInTurn - b.sentInTurn)) shard.commit(turn);
    this.options.commitLog.flush();
    this.freeMemory();
    this.followInputRoom();
  }

  private freeMemory(): void {
    const { memory, clock } = this.options;
    if (this.isFreeingMemory || !memory.isShort || this.shards.size === 0) return;
    this.isFreeingMemory = true;
    for (const shard of this.shards.values()) shard.freeMemory();
    clock.after(SHORTAGE_INTERVAL_MS, () => {
      this.isFreeingMemory = false;
      this.freeMemory();
    });
  }

  /** The shards share the room for inputs, so those of one can congest the others. */
  private followInputRoom(): void {
    const { inputs } = this.options.memory;
    const room = Number(inputs.hasRoom()) + Number(inputs.hasReserve());
    if (room === this.inputRoom) return;
    this.inputRoom = room;
    for (const shard of this.shards.values()) shard.wake();
  }

  /** One timer for all shards, so that idle ones share their check of the log. */
  private scheduleSweep(): void {
    this.cancelSweep ??= this.options.clock.after(SWEEP_INTERVAL_MS, () => {
      this.cancelSweep = undefined;
      this.scheduleSweep();
      this.storedTime.clearIfOver();
      for (const shard of this.shards.values()) shard.sweep();
    });
  }

  private remove(id: number): void {
    this.shards.delete(id);
    if (this.shards.size > 0) return;
    this.cancelSweep?.();
    this.cancelSweep = undefined;
  }
}
