import { Refusal } from '../../sdk/protocol/problem.js';
import type { Reply } from '../actors/commands.js';
import type { MemoryBudget } from '../common/memory-budget.js';
import { type FeatureLevel, FIRST_LEVEL } from '../contracts/feature-level.js';
import type { Envelope, Inbox, Publisher, Receiver } from '../contracts/inbox.js';
import type { ReadAnswer, ReadRequest } from '../contracts/reads.js';
import type { ShardStats } from '../contracts/shard-stats.js';
import { type OwnedShard, shardUnavailable } from '../contracts/shards.js';
import type { ShardLog, StoredShard } from '../log/commit-log.js';
import type { Ready } from '../shard/committer.js';
import type { Effect, ReadTicket } from '../shard/effects.js';
import { ShardScope } from '../shard/scope.js';
import { ShardTime } from '../shard/time.js';
import type { Checkpoint, Store } from '../store/store.js';
import { type AssembledShard, assembleShard, type ShardServices } from './assemble-shard.js';

/** The node, as one of its hosted shards sees it. */
export interface Host {
  readonly services: ShardServices;
  readonly store: Pick<Store, 'checkpoint'>;
  readonly inbox: Inbox;
  readonly publisher: Publisher | undefined;
  readonly shardCount: number;
  readonly memory: MemoryBudget;
  shardsOnNode(): number;
  /** Asks for `advance` and then `commit` to be called soon. */
  wake(shard: HostedShard): void;
  /** A shard has stored a time that is so far ahead of the node's clock. */
  clockBehind(behindMs: number): void;
  /** A shard has become congested, or can take more again. */
  congestionChanged(shard: HostedShard): void;
  /** It stopped while it was serving. */
  lost(shard: HostedShard, error: unknown): void;
}

interface Reader {
  resolve(value: unknown): void;
  reject(error: unknown): void;
}

/** Does for one ownership what its shard asks: commits its records, carries out its effects and writes its checkpoints. */
export class HostedShard implements OwnedShard {
  readonly epoch: number;
  readonly level: FeatureLevel;
  readonly assembled: AssembledShard;
  offset: number | undefined;
  /** The turn of the node in which it last sent a batch. */
  sentInTurn = 0;
  private readonly scope: ShardScope;
  /** Set from when it serves. */
  private log: ShardLog | undefined;
  private readonly readers = new Map<ReadTicket, Reader>();
  private lastTicket = 0;
  private wasCongested = false;
  private failure: unknown;
  private release: { done: Promise<void>; finish(): void } | undefined;

  constructor(
    private readonly host: Host,
    readonly id: number,
    { epoch, level }: StoredShard,
  ) {
    this.epoch = epoch;
    this.level = level;
    const { clock } = host.services;
    const time = new ShardTime(clock, level > FIRST_LEVEL, (behindMs) => host.clockBehind(behindMs));
    this.scope = new ShardScope({ shard: id, shardCount: host.shardCount, epoch }, clock, time, {
      memory: host.memory,
      wake: () => host.wake(this),
      shardsOnNode: () => host.shardsOnNode(),
      fail: (error) => this.fail(error),
    });
    this.assembled = assembleShard(host.services, this.scope, level, (effect) => this.perform(effect));
  }

  get committedOffset(): number | undefined {
    return this.assembled.parts.committer.committedOffset;
  }

  get congested(): boolean {
    const { isCongested } = this.assembled.parts.intake;
    // Whoever has heard of a congestion must hear of its end.
    this.wasCongested ||= isCongested;
    return isCongested;
  }

  get isIdle(): boolean {
    return this.assembled.shard.isIdle;
  }

  stats(): ShardStats {
    return this.assembled.stats();
  }

  nextDeadline(): Promise<number | undefined> {
    return this.assembled.parts.timers.nextDeadline();
  }

  throwIfEnded(): void {
    if (this.scope.ended) throw this.failure;
  }

  async checkpointTakeover(stamp: number): Promise<void> {
    this.throwIfEnded();
    await this.host.store.checkpoint(this.assembled.shard.takeoverCheckpoint(stamp));
    this.assembled.shard.checkpointed();
  }

  serve(log: ShardLog): void {
    // The log may have deposed it in the moment since the takeover succeeded.
    if (this.scope.ended) log.abandon();
    this.throwIfEnded();
    this.log = log;
    this.offset = this.committedOffset;
    this.scope.guard(() => this.assembled.shard.serve());
  }

  deliver(envelope: Envelope | undefined, offset?: number, bytes = 0): void {
    if (offset !== undefined) this.offset = offset + 1;
    if (this.release) return;
    this.scope.guard(() => this.assembled.parts.intake.add(envelope, offset, bytes));
  }

  read<Request extends ReadRequest>(request: Request): Promise<ReadAnswer<Request>> {
    if (this.scope.ended || this.release) return Promise.reject(shardUnavailable(this.id));
    return new Promise((resolve, reject) => {
      const ticket = ++this.lastTicket;
      this.readers.set(ticket, { resolve, reject });
      this.scope.guard(() => this.assembled.read(request, ticket));
    });
  }

  confirmed(receiver: Receiver, number: number): void {
    this.scope.guard(() => this.assembled.parts.outbox.confirmed(receiver, number));
  }

  advance(): void {
    this.scope.guard(() => this.assembled.shard.advance());
    if (this.wasCongested === this.assembled.parts.intake.isCongested || this.scope.ended) return;
    this.wasCongested = !this.wasCongested;
    this.host.congestionChanged(this);
  }

  /** Gives the log the open batch, if it is time for that and the log has room. */
  commit(turn: number): void {
    const { log, assembled } = this;
    if (!log) return;
    this.scope.guard(() => {
      if (assembled.shard.isDrained) return this.handOver(log);
      if (!assembled.shard.mustCommit() || !log.canAppend) return;
      this.sentInTurn = turn;
      this.send(log, assembled.shard.takeReady());
    });
  }

  sweep(): void {
    this.scope.guard(() => this.assembled.shard.sweep());
  }

  freeMemory(): void {
    this.scope.guard(() => this.assembled.shard.freeMemory());
  }

  wake(): void {
    this.scope.wake();
  }

  requestCheckpoint(): void {
    this.assembled.parts.checkpointTiming.requestNow();
  }

  /** Commits what is open, checkpoints it and hands the shard over. If that fails, the next owner replays the log. */
  close(): Promise<void> {
    if (this.release) return this.release.done;
    if (this.scope.ended) return Promise.resolve();
    let finish = () => {};
    const done = new Promise<void>((resolve) => {
      finish = resolve;
    });
    this.release = { done, finish };
    this.scope.guard(() => this.assembled.shard.drain());
    return done;
  }

  fail(error: unknown): void {
    if (this.scope.ended) return;
    this.failure = error;
    this.end(error);
    this.log?.abandon();
    if (this.release) this.release.finish();
    else if (this.log) this.host.lost(this, error);
  }

  private send(log: ShardLog, { record, effects, checkpoint, changedActors }: Ready): void {
    const sentAt = this.scope.now();
    this.scope.await(record ? log.append(record) : log.confirm(), () => {
      this.assembled.shard.committed();
      if (record) this.host.services.meter?.committed(this.scope.now() - sentAt, changedActors, record.body.length);
      for (const effect of effects) this.perform(effect);
      // Its writes are not fenced, so they wait until the log has shown that no successor had begun at its draft.
      if (checkpoint) this.write(log, checkpoint);
    });
  }

  private write(log: ShardLog, checkpoint: Checkpoint): void {
    this.scope.await(this.host.store.checkpoint(checkpoint), () => {
      this.assembled.shard.checkpointed();
      log.checkpointed(checkpoint.seq);
    });
  }

  /** The shard ends first, since a successor may serve as soon as the release is sent. */
  private handOver(log: ShardLog): void {
    this.end(undefined);
    log
      .release(this.assembled.parts.committer.logEnd.stamp)
      .catch((error: unknown) =>
        this.host.services.log.warn({ shard: this.id, err: error }, 'could not release a shard'),
      )
      .finally(() => this.release?.finish());
  }

  private end(cause: unknown): void {
    this.assembled.shard.end();
    const refusal = shardUnavailable(this.id, cause);
    for (const { reject } of this.readers.values()) reject(refusal);
    this.readers.clear();
  }

  private perform(effect: Effect): void {
    const { inbox, publisher, services } = this.host;
    switch (effect.kind) {
      case 'toWorker':
        effect.worker.send(effect.message);
        break;
      case 'reply':
        inbox.reply(effect.route, effect.reply);
        break;
      case 'answer':
        this.answer(effect.ticket, effect.reply);
        break;
      case 'send':
        inbox.send(effect.receiver, effect.envelope);
        break;
      case 'confirm':
        inbox.confirm(effect.sender, this.id, effect.number);
        break;
      case 'publish':
        publisher?.publish(this.id, effect.number, effect.notice);
        break;
      case 'release':
        this.releaseHold(effect);
        break;
      case 'log':
        services.log[effect.level](effect.fields, effect.message);
        break;
      default:
        effect satisfies never;
    }
  }

  private releaseHold({ hold, worker }: Effect & { kind: 'release' }): void {
    const delivery = worker?.whenSent();
    if (!delivery) hold.close();
    else void delivery.then(() => hold.close());
  }

  private answer(ticket: ReadTicket, reply: Reply): void {
    const reader = this.readers.get(ticket);
    this.readers.delete(ticket);
    if (reply.problem) reader?.reject(new Refusal(reply.problem));
    else reader?.resolve(reply.value);
  }
}
