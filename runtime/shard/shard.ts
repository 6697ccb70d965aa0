import { messageOf } from '../../sdk/errors/index.js';
import type { Envelope } from '../contracts/inbox.js';
import type { ReadAnswer, ReadRequest } from '../contracts/reads.js';
import type { ShardStats } from '../contracts/shard-stats.js';
import type { WorkerPool } from '../matching/worker-pool.js';
import { LOG_CAPACITY, type Ownership } from '../store/store.js';
import { Checkpointer } from './checkpointer.js';
import { Committer } from './committer.js';
import { type NodeServices, ShardContext } from './context.js';
import type { ShardCore } from './core.js';
import { Feed } from './feed.js';
import { fire, lookAgainLater } from './firing.js';
import { type CheckpointBody, decode, type RecordBody } from './format.js';
import { Intake } from './intake.js';
import { Journal } from './journal.js';
import { KeptMessages } from './kept-messages.js';
import { Outbox } from './outbox.js';
import { isCovered, replayLog } from './recovery.js';
import { Requests } from './requests.js';
import type { Draft, Resident } from './resident.js';
import { type Fault, Residents } from './residents.js';
import { ScheduleDriver } from './schedule-driver.js';
import { TopicDriver } from './topic-driver.js';
import { WakeUps } from './wake-ups.js';
import { describeTaskQueues } from './workflows/describe-queues.js';
import { WorkflowDriver } from './workflows/driver.js';

/** Between an idle shard's checks of its epoch and sweeps of its memory. */
const TICK = 2500;

export interface ShardOwner {
  readonly workers: WorkerPool;
  /** Why each actor whose step threw is set aside. */
  readonly faults: Map<string, Fault>;
  committed(): void;
  hasRoom(shard: Shard): void;
  lost(shard: Shard, error: unknown): void;
}

/** One ownership of one shard, and its only loop: take inputs, step actors, commit the batch, release effects. */
export class Shard {
  readonly level = 1;
  private readonly context: ShardContext;
  private readonly core: ShardCore;
  private readonly intake: Intake;
  private readonly wakeUps: WakeUps;
  private readonly workflows: WorkflowDriver;
  private readonly schedules: ScheduleDriver;
  private readonly checkpointer: Checkpointer;
  private readonly committer: Committer;
  private phase: 'recovering' | 'serving' | 'closing' = 'recovering';
  private orphans: Draft['runs'] = [];
  private deliveredOffset: number | undefined;
  private wasCongested = false;
  private failure: unknown;
  private whenEnded: (() => void) | undefined;

  private constructor(
    services: NodeServices,
    private readonly owner: ShardOwner,
    readonly id: number,
    readonly epoch: number,
  ) {
    const context = new ShardContext(services, id, epoch, {
      pump: () => this.pump(),
      fail: (error) => this.fail(error),
    });
    const residents = new Residents(context, owner.faults, (actor) => lookAgainLater(this.core, this.wakeUps, actor));
    const journal = new Journal(context, residents);
    this.context = context;
    const outbox = new Outbox(context, journal);
    this.core = {
      context,
      residents,
      journal,
      outbox,
      feed: new Feed(context, journal),
      requests: new Requests(context, journal, outbox),
      keptMessages: new KeptMessages(context, residents, journal),
      contain: (actor, step) => this.contain(actor, step),
      checkpointSoon: () => this.checkpointer.soon(),
      checkpointNow: () => {
        journal.open.urgent = true;
        this.checkpointer.now();
        return this.checkpointer.nextSaved();
      },
    };
    this.intake = new Intake(this.core);
    this.wakeUps = new WakeUps(this.core, (actor, wakeUp) => fire(this.core, this.wakeUps, actor, wakeUp));
    this.workflows = new WorkflowDriver(this.core);
    this.schedules = new ScheduleDriver(this.core);
    residents.register('w', this.workflows);
    residents.register('s', this.schedules);
    residents.register('k', this.core.keptMessages);
    residents.register('t', new TopicDriver(this.core));
    this.checkpointer = new Checkpointer(context, {
      fill: (draft) => this.fill(draft),
      saved: () => residents.evictIdle(),
    });
    this.committer = new Committer(context, journal, this.checkpointer, {
      sealing: (batch) => {
        for (const actor of batch.changes.keys()) {
          actor.driver.sealing?.(actor);
          this.wakeUps.arm(actor);
        }
        if (residents.crowded) this.checkpointer.now();
      },
      committed: () => owner.committed(),
    });
  }

  /** Fences earlier owners and recovers what they committed. */
  static async acquire(services: NodeServices, owner: ShardOwner, id: number): Promise<Shard> {
    const ownership = await services.store.acquire(id, services.node);
    const shard = new Shard(services, owner, id, ownership.epoch);
    try {
      await shard.recover(ownership);
      shard.throwIfLost();
      return shard;
    } catch (error) {
      shard.end(error);
      throw error;
    }
  }

  throwIfLost(): void {
    if (this.context.ended) throw this.failure;
  }

  /** The next inbox offset that it wants. */
  get offset(): number | undefined {
    return this.deliveredOffset;
  }

  get committedOffset(): number | undefined {
    return this.committer.committedOffset;
  }

  get congested(): boolean {
    return this.intake.congested;
  }

  /** Nothing will happen until an input comes or a deadline passes. */
  get idle(): boolean {
    return this.context.idle && this.intake.waiting === 0 && this.committer.idle && this.core.outbox.unconfirmed === 0;
  }

  stats(): ShardStats {
    const { residents, outbox } = this.core;
    const backlog = [...this.workflows.backlog.active]
      .map(({ namespace, taskQueue, kind, type, waiting }) => ({ namespace, taskQueue, kind, type, waiting }))
      .filter(({ waiting }) => waiting > 0);
    return {
      shard: this.id,
      residents: residents.size,
      waitingInputs: this.intake.waiting,
      unconfirmed: outbox.unconfirmed,
      backlog,
    };
  }

  /** Without an envelope it only moves the offset on. `bytes` counts towards congestion. */
  deliver(envelope: Envelope | undefined, offset?: number, bytes = 0): void {
    if (offset !== undefined) this.deliveredOffset = offset + 1;
    this.context.guard(() => this.intake.add(envelope, offset, bytes));
    this.wasCongested ||= this.congested;
  }

  read<Request extends ReadRequest>(request: Request): Promise<ReadAnswer<Request>> {
    return this.answer(request) as Promise<ReadAnswer<Request>>;
  }

  confirmed(receiver: number, number: number): void {
    this.context.guard(() => this.core.outbox.confirmed(receiver, number));
  }

  nextDeadline(): Promise<number | undefined> {
    return this.wakeUps.nextDeadline();
  }

  /** Commits what is open and checkpoints it, so that the next owner has nothing to replay. */
  close(): Promise<void> {
    if (this.context.ended) return Promise.resolve();
    this.phase = 'closing';
    if (this.core.journal.offset !== this.committedOffset) this.committer.checkOwnership();
    this.owner.workers.leave(this.id, this.workflows.seats);
    this.context.poke();
    const earlier = this.whenEnded;
    return new Promise((resolve) => {
      this.whenEnded = () => {
        earlier?.();
        resolve();
      };
    });
  }

  private answer(request: ReadRequest): Promise<unknown> {
    const { context, workflows } = this;
    if (request.kind === 'feed') return this.core.feed.read(request);
    if (request.kind === 'schedule') return this.schedules.describe(request);
    if (request.kind !== 'taskQueues') return workflows.reads.read(request);
    return context.reply((settle) => {
      const queues = describeTaskQueues(context, workflows.backlog, workflows.seats, request.namespace);
      context.awaitFor(settle, queues, (value) => settle({ value }));
    });
  }

  private async recover({ head, checkpoint: stored, records: log }: Ownership): Promise<void> {
    const { context, core, committer, checkpointer } = this;
    const checkpoint = stored === undefined ? undefined : decode<CheckpointBody>(stored, 'checkpoint');
    const records = log.map(({ body }) => decode<RecordBody>(body, 'log record'));
    const latest = records.at(-1) ?? checkpoint;
    committer.head = head;
    committer.stamp = latest?.stamp ?? 0;
    checkpointer.savedSeq = head - records.length;
    this.deliveredOffset = core.journal.offset = committer.committedOffset = latest?.offset;
    context.advanceTo(Math.floor(committer.stamp / 1000));
    committer.confirmedAt = context.now();

    // No wake-up row is older than the first record.
    this.wakeUps.restore(checkpoint?.wakeCursor ?? Math.floor((records[0]?.stamp ?? context.now() * 1000) / 1000));
    this.workflows.backlog.restore(checkpoint?.backlog ?? []);
    core.residents.idHorizon.time = checkpoint?.idHorizon ?? 0;
    const uncovered = records.filter((record) => !isCovered(record, checkpoint));
    core.outbox.restore(checkpoint, uncovered);
    core.feed.restore(checkpoint, uncovered);
    const { actors, orphans } = await replayLog(core, checkpoint, records);
    this.orphans = orphans;
    for (const actor of actors) {
      actor.driver.recovered?.(actor);
      core.residents.touch(actor);
    }
    if (records.length > 0 || actors.length > 0) checkpointer.soon();
    if (records.length >= LOG_CAPACITY) {
      // A full log has no room for the commit that a checkpoint usually follows.
      this.refresh();
      checkpointer.write(checkpointer.draft(head, committer.stamp, core.journal.offset));
    }

    this.phase = 'serving';
    this.owner.workers.join(this.id, this.workflows.seats);
    core.outbox.resendAll();
    this.tick();
    context.poke();
  }

  private pump(): void {
    if (this.phase === 'recovering') return;
    const serving = this.phase === 'serving';
    if (serving) {
      this.intake.pump();
      this.wakeUps.pump();
    }
    const moved = this.refresh();
    if (serving) this.workflows.dispatcher.pump();
    const batch = this.core.journal.open;
    batch.urgent ||= !serving || moved.some((actor) => !actor.expectsMore && batch.changes.has(actor));
    if (!serving && this.checkpointer.scheduled) this.checkpointer.now();
    const wasFull = this.core.journal.full;
    this.committer.flush();
    if (wasFull && !this.core.journal.full) this.context.poke();
    this.wakeUps.setTimer();
    this.core.residents.evictIfSwollen();

    if (this.wasCongested && !this.congested) {
      this.wasCongested = false;
      this.owner.hasRoom(this);
    }
    if (!serving && this.committer.idle && this.checkpointer.idle && !this.checkpointer.scheduled) this.end(undefined);
  }

  private refresh(): Resident[] {
    const { touched } = this.core.residents;
    const moved: Resident[] = [];
    for (const actor of touched) {
      actor.driver.refresh?.(actor);
      touched.delete(actor);
      moved.push(actor);
    }
    return moved;
  }

  private tick(): void {
    this.context.after(TICK, () => {
      if (this.context.now() - this.committer.confirmedAt >= TICK) this.committer.checkOwnership();
      this.workflows.refuseUnserved();
      this.workflows.seats.withdrawOverdue();
      this.core.residents.evictIdle();
      this.tick();
    });
  }

  private fill(draft: Draft): Omit<CheckpointBody, 'stamp' | 'offset'> {
    const { residents, outbox } = this.core;
    for (const orphan of this.orphans.splice(0)) draft.runs.push(orphan);
    const running = new Set([...this.workflows.busy(), ...this.core.keptMessages.keys()]);
    draft.mayPostpone &&= this.phase === 'serving';
    const actors = residents.takeDirty(draft, running);
    this.wakeUps.collect(draft, actors);
    residents.save(draft, actors);
    return {
      ...outbox.save(),
      feedPosition: this.core.feed.save(draft),
      wakeCursor: this.wakeUps.save(draft),
      backlog: this.workflows.backlog.save(draft),
      idHorizon: residents.idHorizon.time,
      running: [...running],
    };
  }

  private contain(actor: Resident, step: () => void): void {
    try {
      step();
    } catch (error) {
      this.owner.faults.set(actor.key, {
        reason: `Its step failed, and is tried again when the node restarts: ${messageOf(error)}`,
        inert: actor.fault !== undefined,
      });
      this.context.services.log.error({ actor: actor.key, err: error }, 'set aside an actor whose step threw');
      throw error;
    }
  }

  private fail(error: unknown): void {
    const announce = this.phase === 'serving';
    this.failure = error;
    this.end(error);
    if (announce) this.owner.lost(this, error);
  }

  private end(cause: unknown): void {
    this.context.end(cause);
    this.owner.workers.leave(this.id, this.workflows.seats);
    this.workflows.seats.close();
    this.whenEnded?.();
  }
}
