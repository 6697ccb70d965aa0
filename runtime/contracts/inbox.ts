import type { Command, Reply } from '../actors/commands.js';
import type { Notice } from '../actors/notices.js';

/** Who waits for a reply. `node` is an id, whose address comes from the group's membership. */
export interface ReplyRoute {
  node: string;
  ticket: number;
  /** On a start. The shard ignores it, and so does a node of the first release. */
  result?: ResultRequest;
}

/** Asks the owner's node to hold a start's reply for up to `waitMs`, and to send the run's result with it. */
export interface ResultRequest {
  shard: number;
  namespace: string;
  waitMs: number;
}

export interface Envelope {
  command: Command;
  route?: ReplyRoute;
  /** Set on an outbox message: the sending shard, and the message's number between that shard and this one. */
  via?: { shard: number; number: number };
}

export const PUBLISHER = 'publisher';

/** Whom a shard's outbox sends to: another shard, or the publisher of its notices. */
export type Receiver = number | typeof PUBLISHER;

/** Takes notices to Kafka. */
export interface Publisher {
  wants(namespace: string, kind: Notice['kind'], topic: string | undefined): boolean;
  /**
   * Numbers are consecutive, and start over from the first unconfirmed one after a silence or a takeover. Once all
   * through `number` are written, the publisher calls the shard's `confirmed(PUBLISHER, number)`. It never throws.
   */
  publish(shard: number, number: number, notice: Notice): void;
}

/** What a shard sends. None of it is reliable, none of it may throw, and the shard or its caller repeats what is lost. */
export interface Inbox {
  /** Appends to a shard's inbox, keeping the order of calls. */
  send(shard: number, envelope: Envelope): void;
  reply(route: ReplyRoute, reply: Reply): void;
  /** Tells the owner of `sender` that `receiver` has committed its messages through `number`. */
  confirm(sender: number, receiver: number, number: number): void;
}
