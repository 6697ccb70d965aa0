import type { Command } from '../actors/commands.js';
import type { Checkpoint } from '../store/store.js';
import { Marks } from './marks.js';

/** A checkpoint being put together. */
export interface Draft extends Checkpoint {
  /** Run once it is durable. */
  whenSaved: (() => void)[];
  /** Whether it may leave busy actors' changes in the log, and whether it has. */
  mayPostpone: boolean;
  hasPostponed: boolean;
}

/** An actor in memory. */
export abstract class Resident<State = unknown, Event = unknown> {
  state: State | undefined;
  readonly marks = new Marks();
  /** Settles once the stored row is in. Absent from then on. */
  loading: Promise<void> | undefined;
  /** The stamp of the row that it was loaded from, or 0. */
  loadedStamp = 0;
  /** No owner has begun to write its row. */
  unstored = false;
  /** The last checkpoint left its changes in the log, so the next one must not. */
  postponed = false;
  /** Why it is set aside. */
  fault: string | undefined;
  /** It is set aside, and cannot even take its peers' reports or be ended. */
  inert = false;
  /** While above zero it stays in memory. */
  pins = 0;
  usedAt = 0;
  /** The last batch that changed it. */
  changedIn = 0;
  /** The deadline that has a wake-up row, and the one that has an entry in memory. */
  savedWake: number | undefined;
  armedWake: number | undefined;

  constructor(
    readonly key: string,
    readonly driver: Driver,
  ) {}

  get namespace(): string {
    return this.key.slice(2, this.key.indexOf('/', 2));
  }

  /** Folds an event, live or recovered. `text` is its JSON. */
  abstract apply(event: Event, text: string): void;
  abstract nextWake(): number | undefined;
  /** Whether more inputs are unlikely, so that it may leave memory at once. */
  abstract get finished(): boolean;
  /** Whether a further change is about to follow, which the commit should wait for. */
  get expectsMore(): boolean {
    return false;
  }
  /** Adds to a checkpoint whatever it keeps outside its row. */
  save(_draft: Draft): void {}
}

/** Runs one kind of actor on a shard. Every method is given a loaded resident of that kind. */
export interface Driver<Kind extends Resident = Resident, Own extends Command = Command> {
  create(key: string): Kind;
  /** The row is in. Its wake-up and backlog rows exist, unless the log is about to be replayed over it. */
  loaded?(actor: Kind, recovering: boolean): void;
  /** A read that must end before the command can be handled. It is asked again afterwards. */
  prepare?(actor: Kind, command: Own): Promise<void> | undefined;
  handle(actor: Kind, command: Own): void;
  wake?(actor: Kind): void;
  /** `at` is the time of the hint, which may be long past. */
  expire?(actor: Kind, runId: string, at: number): void;
  /** The log has been replayed over it. */
  recovered?(actor: Kind): void;
  /** The batch that changed it is about to leave. */
  sealing?(actor: Kind): void;
  /** Follows any number of changes, once per round of the loop. */
  refresh?(actor: Kind): void;
  /** It was set aside and no longer is. Its hints may have been spent meanwhile. */
  repaired?(actor: Kind): void;
  /** It is about to leave memory. False objects to that. */
  release?(actor: Kind): boolean;
}
