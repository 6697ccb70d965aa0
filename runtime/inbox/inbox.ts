import type { Command, Reply } from '../actors/commands.js';

/** Who waits for a reply. `node` is an id, whose address comes from the group's membership. */
export interface ReplyRoute {
  node: string;
  ticket: number;
}

export interface Envelope {
  command: Command;
  route?: ReplyRoute;
  /** Set on an outbox message: the sending shard, and the message's number between that shard and this one. */
  via?: { shard: number; number: number };
}

/** What a shard sends. None of it is reliable, none of it may throw, and the shard or its caller repeats what is lost. */
export interface Inbox {
  /** Appends to a shard's inbox, keeping the order of calls. */
  send(shard: number, envelope: Envelope): void;
  reply(route: ReplyRoute, reply: Reply): void;
  /** Tells the owner of `sender` that `receiver` has committed its messages through `number`. */
  confirm(sender: number, receiver: number, number: number): void;
}
