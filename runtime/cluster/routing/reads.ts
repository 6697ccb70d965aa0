import { type Problem, Refusal } from '../../../sdk/protocol/problem.js';
import { shardOf } from '../../actors/partition.js';
import type { Clock } from '../../common/clock.js';
import { overloaded } from '../../common/overloaded.js';
import type { ReadAnswer, ReadRequest } from '../../contracts/reads.js';
import type { Mesh } from '../links/mesh.js';
import type { Directory } from './directory.js';
import { MAX_WAITING_REQUESTS, Sweeper, stopping, unavailable, type Waiter } from './waiting.js';

interface Pending extends Waiter {
  request: ReadRequest;
  beganAt: number;
  /** The try in flight. Each has its own ticket, so that a late answer to an earlier one is ignored. */
  attempt?: { node: string; ticket: number };
  /** When the read was first left without an owner. */
  ownerlessSince?: number;
  /** The last owner's reason for not answering. */
  ownerReason?: string;
}

/** Takes reads to the shard's owner, and on to the next when that one goes. */
export class ReadRouter {
  private readonly pending = new Set<Pending>();
  private readonly byTicket = new Map<number, Pending>();
  private readonly sweeper: Sweeper;
  private lastTicket = 0;
  private closed = false;

  constructor(
    private readonly mesh: Mesh,
    private readonly directory: Directory,
    private readonly shardCount: number,
    private readonly clock: Clock,
  ) {
    this.sweeper = new Sweeper(clock, (now) => this.sweep(now));
    directory.onNewOwner((shards) => {
      for (const pending of this.pending) if (shards.has(pending.shard)) this.ask(pending);
    });
    mesh.subscribe({
      onDown: (node) => {
        for (const pending of this.pending) if (pending.attempt?.node === node) this.endAttempt(pending);
      },
      onMessage: (_node, message) => {
        if (message.type === 'readAnswer') this.onAnswer(message.ticket, message.value, message.problem);
      },
    });
  }

  read<Request extends ReadRequest>(request: Request, signal?: AbortSignal): Promise<ReadAnswer<Request>> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      if (this.closed) throw stopping();
      if (this.pending.size >= MAX_WAITING_REQUESTS) throw overloaded('Too many reads wait on this node.');
      const shard = shardOf(request, this.shardCount);
      const pending = { shard, request, signal, resolve, reject, beganAt: this.clock.now() } as Pending;
      this.pending.add(pending);
      this.ask(pending);
      this.sweeper.start();
    });
  }

  close(): void {
    this.closed = true;
    this.sweeper.stop();
    for (const pending of this.pending) this.fail(pending, stopping());
  }

  private ask(pending: Pending): void {
    const { shard, request, beganAt } = pending;
    const node = this.directory.owner(shard)?.node;
    if (node === undefined) return;
    this.endAttempt(pending);
    const ticket = ++this.lastTicket;
    pending.attempt = { node, ticket };
    this.byTicket.set(ticket, pending);
    const waited = this.clock.now() - beganAt;
    const rest = waited > 0 && 'wait' in request ? { ...request, wait: Math.max(0, request.wait - waited) } : request;
    this.mesh.send(node, { type: 'read', ticket, shard, request: rest });
  }

  private onAnswer(ticket: number, value: unknown, problem: Problem | undefined): void {
    const pending = this.byTicket.get(ticket);
    if (!pending) return;
    this.endAttempt(pending);
    if (problem?.code === 'UNAVAILABLE') {
      pending.ownerReason = problem.message;
      return;
    }
    this.pending.delete(pending);
    if (problem) pending.reject(new Refusal(problem));
    else pending.resolve(value);
  }

  private sweep(now: number): boolean {
    for (const pending of this.pending) {
      if (pending.signal?.aborted) {
        this.fail(pending, pending.signal.reason);
      } else if (!pending.attempt) {
        pending.ownerlessSince ??= now;
        if (now - pending.ownerlessSince < this.directory.ownerTimeoutMs) this.ask(pending);
        else this.giveUp(pending);
      }
    }
    return this.pending.size > 0;
  }

  private giveUp(pending: Pending): void {
    const { shard, ownerReason } = pending;
    this.fail(
      pending,
      unavailable(shard, (this.directory.owner(shard) && ownerReason) ?? this.directory.explain(shard)),
    );
  }

  private fail(pending: Pending, error: unknown): void {
    this.endAttempt(pending);
    this.pending.delete(pending);
    pending.reject(error);
  }

  /** The owner is not told: its wait ends by itself, and its answer finds no ticket. */
  private endAttempt(pending: Pending): void {
    if (pending.attempt) this.byTicket.delete(pending.attempt.ticket);
    pending.attempt = undefined;
  }
}
