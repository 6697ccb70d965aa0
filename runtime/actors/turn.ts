import type { Limits } from '../../sdk/protocol/limits.js';
import type { Command, Reply } from './commands.js';
import type { Notice } from './notices.js';

/**
 * All that an actor can see and do while it handles one input. The shard holds back every effect until the events are
 * committed.
 */
export interface Turn<State, Event> {
  /** Always the fold of every event so far, those of this turn included. Only the fold changes it. */
  readonly state: State | undefined;
  /** Wall time. It goes back only with a `clockStep`. */
  readonly now: number;
  /**
   * How many milliseconds the clock was set forward, or if negative back, since the actor's last turn. Unless it is 0, an
   * actor with a deadline must record an event before anything else.
   */
  readonly clockStep: number;
  /** The cluster is at the first feature level, so every event and message must be one that the first release knows. */
  readonly hasOlderNodes: boolean;
  readonly limits: Limits;
  /** Milliseconds for which the actor's namespace keeps closed runs. */
  readonly retention: number;
  /** 128 unguessable bits, as text. */
  entropy(): string;
  /** Folds the event into the state and adds it to the commit. It must never be changed afterwards. */
  record(event: Event): void;
  /** Sends through the outbox. */
  send(command: Command): void;
  /** A message goes to subscribers, and any notice to Kafka where the operator allows it. */
  announce(notice: Notice): void;
  /** Answers the request, now or in a later turn. For 24 hours its repeats get this reply and never reach the actor. */
  settle(requestId: string, reply: Reply): void;
  /** Answers the request and stores nothing, so a repeat reaches the actor again. */
  answer(requestId: string, reply: Reply): void;
}
