import { Refusal } from '../../sdk/protocol/problem.js';
import type { Reply } from '../actors/commands.js';
import { shardOf } from '../actors/partition.js';
import { unlessAborted } from '../common/aborting.js';
import type { Envelope, Inbox, ReplyRoute } from '../contracts/inbox.js';
import type { ReadAnswer, ReadRequest } from '../contracts/reads.js';
import type { Router, Submission } from '../contracts/router.js';
import type { OwnedShard } from '../contracts/shards.js';

export interface LocalShards {
  get(shard: number): OwnedShard | undefined;
  /** Waits for a shard that is being taken again, and rejects with the reason if that fails. */
  whenServing(shard: number): Promise<OwnedShard>;
}

interface Waiter {
  shard: number;
  resolve(value: unknown): void;
  reject(error: unknown): void;
}

/** The inbox and router of a runtime whose shards all live in this process. */
export class LocalInbox implements Inbox, Router {
  private readonly waiters = new Map<number, Waiter>();
  private tickets = 0;

  constructor(
    private readonly node: string,
    private readonly shardCount: number,
    private readonly shards: LocalShards,
  ) {}

  submit(command: Submission, signal?: AbortSignal): Promise<unknown> {
    const id = shardOf(command, this.shardCount);
    const shard = this.shards.get(id);
    if (!shard) return this.shards.whenServing(id).then(() => this.submit(command, signal));
    if (shard.congested) {
      const message = 'The runtime has more requests waiting than it can take.';
      return Promise.reject(new Refusal({ code: 'OVERLOADED', message, retryAfter: 250 }));
    }
    const ticket = ++this.tickets;
    const reply = new Promise((resolve, reject) => this.waiters.set(ticket, { shard: id, resolve, reject }));
    shard.deliver({ command, route: { node: this.node, ticket } });
    // Only an update can take long enough to be worth leaving.
    return command.kind === 'update' ? unlessAborted(reply, signal, () => this.waiters.delete(ticket)) : reply;
  }

  read<Request extends ReadRequest>(request: Request, signal?: AbortSignal): Promise<ReadAnswer<Request>> {
    const id = shardOf(request, this.shardCount);
    const answer =
      this.shards.get(id)?.read(request) ?? this.shards.whenServing(id).then((shard) => shard.read(request));
    return unlessAborted(answer, signal);
  }

  send(shard: number, envelope: Envelope): void {
    this.shards.get(shard)?.deliver(envelope);
  }

  reply({ node, ticket }: ReplyRoute, reply: Reply): void {
    const waiter = node === this.node ? this.waiters.get(ticket) : undefined;
    if (!waiter) return;
    this.waiters.delete(ticket);
    if (reply.problem) waiter.reject(new Refusal(reply.problem));
    else waiter.resolve(reply.value);
  }

  confirm(sender: number, receiver: number, number: number): void {
    this.shards.get(sender)?.confirmed(receiver, number);
  }

  /** The shard will never reply to what it was given. */
  abandon(shard: number, refusal: Refusal): void {
    for (const [ticket, waiter] of this.waiters) {
      if (waiter.shard === shard && this.waiters.delete(ticket)) waiter.reject(refusal);
    }
  }
}
