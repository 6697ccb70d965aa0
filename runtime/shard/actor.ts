import type { Problem } from '../../sdk/protocol/problem.js';
import type { Command } from '../actors/commands.js';
import { parsedBytes } from '../common/heap-bytes.js';
import { type Hold, SMALL_BYTES } from '../common/memory-budget.js';
import type { Draft } from './checkpoint/part.js';
import { Marks } from './marks.js';
import type { Fault } from './quarantine/fault.js';

/** An actor in memory. */
export abstract class CachedActor<State = unknown, Event = unknown> {
  state: State | undefined;
  readonly marks = new Marks();
  /** Settles once the stored row is in. Absent from then on. */
  loading: Promise<void> | undefined;
  /** The stamp of the row that it was loaded from, or 0. */
  rowStamp = 0;
  /** The shard's lead at its last turn. The times in its state are wall times of then. */
  lead = 0;
  /** The shard time of its last timer of retention that counts with a lead, or 0. That one is late if the lead falls. */
  lastExpiryAt = 0;
  /** No owner has begun to write its row. */
  isUnstored = false;
  /** The last checkpoint left its changes in the log, so the next one must not. */
  isPostponed = false;
  /** Set while it is in quarantine. */
  fault: Fault | undefined;
  /** What it takes of the node's memory budget: its last row, and all events since. The cache sets it. */
  hold!: Hold;
  /** While above zero it stays in memory, for a short time. */
  pins = 0;
  /** Its tasks that workers hold. It stays in memory for as long as those take. */
  tasksOnWorkers = 0;
  /** Its commands that wait in the inbox. It stays for those unless memory is short. */
  waitingInputs = 0;
  /** Someone waits for its load, which must therefore wait for room and not be given up. */
  isNeeded = false;
  usedAt = 0;
  /** The serial of the last batch that changed it. */
  changedIn = 0;
  /** The deadline that has a stored timer, and the one that has a timer in memory. */
  savedDeadline: number | undefined;
  armedDeadline: number | undefined;

  constructor(
    readonly key: string,
    readonly kind: ActorKind,
  ) {}

  get namespace(): string {
    return this.key.slice(2, this.key.indexOf('/', 2));
  }

  get isLarge(): boolean {
    return this.hold.bytes > SMALL_BYTES;
  }

  /** Folds an event, live or recovered, and returns the memory that it takes. `text` is its JSON. */
  change(event: Event, text: string): number {
    const bytes = parsedBytes(event, text.length);
    this.hold.add(bytes);
    this.apply(event, text);
    return bytes;
  }

  abstract apply(event: Event, text: string): void;
  /**
   * In place of `apply`, for an event that the row includes although its checkpoint did not finish. Cassandra's read
   * repair can spread such a row without what was written with it, so the next checkpoint must write that again.
   */
  resave(_event: Event, _text: string): void {}
  /** `state` was set from a row or by a replay. Throws if it has the wrong shape. */
  restored(): void {}
  /** When it next has something to do, in wall time. */
  protected abstract nextWake(): number | undefined;
  /** The same in the shard's time. */
  nextDeadline(): number | undefined {
    const at = this.nextWake();
    return at === undefined ? undefined : Math.min(at + this.lead, Number.MAX_SAFE_INTEGER);
  }
  /** Whether the end of this run's retention would take the whole state with it. */
  isLatestRun(_runId: string): boolean {
    return false;
  }
  /** Whether more inputs are unlikely, so that it may leave memory at once. */
  abstract get isFinished(): boolean;
  /** Whether a further change is about to follow, which the commit should wait for. */
  get expectsMore(): boolean {
    return false;
  }
  /** Adds to a checkpoint whatever it keeps outside its row. */
  save(_draft: Draft): void {}
  /** That checkpoint is durable. */
  saved(): void {}
}

/** How a command ends an actor whose row cannot be read. */
export type Salvage<Event = unknown> = {
  /** Takes the row's place. Its type must be `salvaged`, by which a recovery knows it. */
  event: Event;
} & (
  | { outcome: 'rebuilt' }
  /** No state is left to give the command to, so its sender gets `value`. */
  | { outcome: 'erased'; value: unknown }
);

/** Joins one kind of actor to a shard. Every method that takes an actor is given a loaded one of that kind. */
export interface ActorKind<Actor extends CachedActor = CachedActor, Own extends Command = Command> {
  /** What the keys of its actors begin with. */
  readonly letter: string;
  create(key: string): Actor;

  /** A read that must end before the command can be handled. It is asked again afterwards. */
  prepare?(actor: Actor, command: Own): Promise<void> | undefined;
  /** Why a caller who waits for the answer should send the command again later. */
  overload?(command: Own): Problem | undefined;
  handle(actor: Actor, command: Own): void;
  wake?(actor: Actor): void;
  /** `at` is the wall time of the timer, which may be long past. */
  expire?(actor: Actor, runId: string, at: number): void;
  /** Follows any number of changes to the actor, once each time that the shard advances. */
  changed?(actor: Actor): void;
  /** The batch that changed it is about to leave. */
  beforeCommit?(actor: Actor): void;

  /** Its row is in, and its timers and backlog entries are stored. */
  loaded?(actor: Actor): void;
  /** In place of `loaded` during a takeover, once the log has been replayed over it. It must change no state. */
  recovered?(actor: Actor): void;
  /** It is about to leave memory. False objects to that. `isShort` says that others wait for its room. */
  release?(actor: Actor, isShort: boolean): boolean;
  /** The keys of the actors that the next owner must load. */
  busyKeys?(): Iterable<string>;

  /** It has left quarantine, where its hints may have been spent. */
  repaired?(actor: Actor): void;
  /** For a command that ends an actor with an unreadable row. Resolves with nothing if the command does not suffice. */
  salvage?(actor: Actor, command: Own): Promise<Salvage | undefined>;
  /** What to tell the sender of a command that did not suffice. */
  readonly salvageAdvice?: string;

  /** The shard begins to serve. */
  start?(): void;
  /** Called each time that the serving shard has taken its inputs. */
  advance?(): void;
  /** Called every few seconds, for timeouts that need not be exact. */
  sweep?(): void;
  /** The shard takes no more inputs. It may be called twice, and without `start`. */
  stop?(): void;
}
