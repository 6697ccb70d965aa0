import { type Backoff, backoffMs } from '../../../sdk/backoff.js';
import type { RunResult } from '../../../sdk/protocol/api.js';
import { Refusal } from '../../../sdk/protocol/problem.js';
import type { Reply } from '../../actors/commands.js';
import { shardOf } from '../../actors/partition.js';
import type { Clock } from '../../common/clock.js';
import { getOrAdd } from '../../common/maps.js';
import { overloaded } from '../../common/overloaded.js';
import {
  type Caller,
  type Execution,
  type StartSubmission,
  type Submission,
  UNWATCHED_WAIT_MS,
} from '../../contracts/router.js';
import type { RecordCodec } from '../../kafka/inbox/records.js';
import { describeError, isTooLarge } from '../../kafka/kafka-errors.js';
import type { OutgoingRecord, TopicProducer } from '../../kafka/producer.js';
import type { Mesh } from '../links/mesh.js';
import type { Directory } from './directory.js';
import { MAX_WAITING_REQUESTS, Sweeper, stopping, unavailable, type Waiter } from './waiting.js';

const RESEND_BACKOFF: Backoff = { firstMs: 5000, longestMs: 60_000 };
/** How late a held reply may be before its owner is asked for it. A shard that cannot commit never ends the wait. */
const HOLD_GRACE_MS = 1000;
/** How long an owner may stay silent, except about an update, which runs a user's code. */
const REPLY_TIMEOUT_MS = 60_000;
const MAX_WAITING_BYTES = 128 * 1024 * 1024;

/** Asks a start's owner to hold the reply until the run ends. */
interface Hold {
  waitMs: number;
  caller: Caller;
}

interface Pending extends Waiter {
  ticket: number;
  record: OutgoingRecord & { value: Buffer };
  /** A copy waits in the producer. */
  queued: boolean;
  hold: Hold | undefined;
  submittedAt: number;
  resendAt: number;
  /** How often it was sent again because its owner stayed silent. */
  resends: number;
  giveUpAt: number;
  /** When the command last had an owner to go to, and a way to get there. */
  reachableAt: number;
}

export interface CommandRouterOptions {
  mesh: Mesh;
  directory: Directory;
  producer: Pick<TopicProducer, 'write' | 'isFull' | 'troubleOf'>;
  codec: RecordCodec;
  shardCount: number;
  clock: Clock;
}

/** Produces commands and waits for their replies. The request id makes it safe to produce one again. */
export class CommandRouter {
  /** In the order of submission, which every resend keeps. */
  private readonly pending = new Map<number, Pending>();
  private readonly sweeper: Sweeper;
  private bytes = 0;
  private lastTicket = 0;
  private closed = false;

  constructor(private readonly options: CommandRouterOptions) {
    this.sweeper = new Sweeper(options.clock, (now) => this.sweep(now));
    options.directory.onNewOwner((shards) => this.resend(({ shard }) => shards.has(shard)));
    options.mesh.subscribe({
      onMessage: (_node, message) => {
        if (message.type === 'reply') this.onReply(message.ticket, message.reply, message.run);
      },
    });
  }

  submit(command: Submission, signal?: AbortSignal): Promise<unknown> {
    return this.send(command, signal, undefined);
  }

  execute(command: StartSubmission, waitMs: number, caller: Caller): Promise<Execution> {
    return this.send(command, undefined, { waitMs, caller }) as Promise<Execution>;
  }

  close(): void {
    this.closed = true;
    this.sweeper.stop();
    for (const pending of this.pending.values()) this.fail(pending, stopping());
  }

  private send(command: Submission, signal: AbortSignal | undefined, hold: Hold | undefined): Promise<unknown> {
    const { mesh, codec, shardCount, clock } = this.options;
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      const shard = shardOf(command, shardCount);
      this.checkRoom(shard);
      const ticket = ++this.lastTicket;
      const result = hold && { shard, namespace: command.namespace, waitMs: hold.waitMs };
      const record = codec.encode(shard, { command, route: { node: mesh.self, ticket, result } });
      codec.checkSize(record.value.length);
      const now = clock.now();
      const pending: Pending = {
        ticket,
        shard,
        record,
        signal,
        resolve,
        reject,
        queued: false,
        hold,
        submittedAt: now,
        resendAt: now,
        resends: 0,
        giveUpAt: command.kind === 'update' ? Number.POSITIVE_INFINITY : now + REPLY_TIMEOUT_MS,
        reachableAt: now,
      };
      this.pending.set(ticket, pending);
      this.bytes += record.value.length;
      this.produce(pending, now);
      this.sweeper.start();
    });
  }

  private checkRoom(shard: number): void {
    const { producer } = this.options;
    if (this.closed) throw stopping();
    if (producer.isFull(shard)) {
      throw overloaded(`${producer.troubleOf(shard) ?? 'Commands arrive faster than Kafka takes them'}.`);
    }
    if (this.pending.size >= MAX_WAITING_REQUESTS || this.bytes >= MAX_WAITING_BYTES) {
      throw overloaded('Too many commands wait for their replies on this node.');
    }
  }

  /** Without an owner the command stays here. A copy made now would only be a duplicate of the one made for the next. */
  private produce(pending: Pending, now: number): void {
    if (pending.queued || !this.options.directory.owner(pending.shard)) return;
    pending.queued = true;
    pending.resendAt = now + backoffMs(RESEND_BACKOFF, pending.resends + 1);
    this.options.producer.write(pending.record, (rejection) => {
      pending.queued = false;
      if (rejection !== undefined) this.fail(pending, refusedByKafka(rejection, pending.record.value.length));
    });
  }

  private resend(isChosen: (pending: Pending) => boolean): void {
    const now = this.options.clock.now();
    for (const pending of this.pending.values()) if (isChosen(pending)) this.produce(pending, now);
  }

  private onReply(ticket: number, reply: Reply, run: RunResult | undefined): void {
    const pending = this.pending.get(ticket);
    if (!pending) return;
    this.forget(pending);
    if (reply.problem) pending.reject(new Refusal(reply.problem));
    else pending.resolve(pending.hold ? { started: reply.value, run } : reply.value);
  }

  private sweep(now: number): boolean {
    const { directory, producer } = this.options;
    const due = new Set<string>();
    for (const pending of this.pending.values()) {
      const { shard, signal } = pending;
      const isReachable = !pending.queued && directory.owner(shard) && !directory.trouble(shard);
      if (isReachable) pending.reachableAt = now;
      if (signal?.aborted) {
        this.fail(pending, signal.reason);
      } else if (now >= pending.giveUpAt || now - pending.reachableAt >= directory.ownerTimeoutMs) {
        const kafkaTrouble = pending.queued && !directory.groupTrouble ? producer.troubleOf(shard) : undefined;
        this.fail(pending, unavailable(shard, kafkaTrouble ?? directory.explain(shard)));
      } else if (isReachable && now >= pending.resendAt) {
        pending.resends++;
        due.add(String(pending.record.key));
      }
    }
    // A workflow's commands go together. Otherwise a young one, with its shorter backoff, could pass an old one.
    if (due.size > 0) this.resend(({ record }) => due.has(String(record.key)));
    this.releaseHeldReplies(now);
    return this.pending.size > 0;
  }

  /** Asks again at every sweep, because the owner may not have the reply yet. */
  private releaseHeldReplies(now: number): void {
    const { directory, mesh } = this.options;
    const ticketsByOwner = new Map<string, number[]>();
    for (const { hold, submittedAt, shard, ticket } of this.pending.values()) {
      const waitedMs = now - submittedAt;
      if (waitedMs < UNWATCHED_WAIT_MS) break;
      if (!hold || (waitedMs < hold.waitMs + HOLD_GRACE_MS && !hold.caller.signal?.aborted)) continue;
      const owner = directory.owner(shard);
      if (owner) getOrAdd(ticketsByOwner, owner.node, () => []).push(ticket);
    }
    for (const [node, tickets] of ticketsByOwner) mesh.send(node, { type: 'releaseReplies', tickets });
  }

  private fail(pending: Pending, error: unknown): void {
    this.forget(pending);
    pending.reject(error);
  }

  private forget({ ticket, record }: Pending): void {
    if (this.pending.delete(ticket)) this.bytes -= record.value.length;
  }
}

function refusedByKafka(rejection: unknown, bytes: number): Refusal {
  if (!isTooLarge(rejection)) {
    return new Refusal({ code: 'UNAVAILABLE', message: `Kafka refused the command: ${describeError(rejection)}` });
  }
  const message = `Kafka refused the command's ${bytes} bytes. Raise the inbox topic's max.message.bytes.`;
  return new Refusal({ code: 'LIMIT_EXCEEDED', message, details: { limit: 'recordBytes' } });
}
