import type { Problem } from '../../sdk/protocol/problem.js';
import type { ShardContext } from './context.js';
import type { Feed } from './feed.js';
import type { Journal } from './journal.js';
import type { KeptMessages } from './kept-messages.js';
import type { Outbox } from './outbox.js';
import type { Requests } from './requests.js';
import type { Resident } from './resident.js';
import type { Residents } from './residents.js';

/** The parts of a shard that every kind of actor is built on. */
export interface ShardCore {
  readonly context: ShardContext;
  readonly residents: Residents;
  readonly journal: Journal;
  readonly outbox: Outbox;
  readonly requests: Requests;
  readonly feed: Feed;
  readonly keptMessages: KeptMessages;
  /** Runs an actor's code. If that throws, the actor is set aside and the shard recovers without the open batch. */
  contain(actor: Resident, step: () => void): void;
  /** Something changed that only a checkpoint stores. */
  checkpointSoon(): void;
  /** Asks for a checkpoint at once. Resolves when the next one ends, which may be one that was under way. */
  checkpointNow(): Promise<void>;
}

export function setAsideProblem(actor: Resident): Problem {
  return { code: 'STATE_UNREADABLE', message: `${JSON.stringify(actor.key.slice(2))} is set aside. ${actor.fault}` };
}
