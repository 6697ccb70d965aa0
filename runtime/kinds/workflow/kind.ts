import type { Problem } from '../../../sdk/protocol/problem.js';
import { KEY_LETTERS } from '../../actors/actor-key.js';
import type { WorkflowCommand } from '../../actors/commands.js';
import type { RunEvent } from '../../actors/workflow/index.js';
import type { WorkerPool } from '../../matching/worker-pool.js';
import type { ActorKind, Salvage } from '../../shard/actor.js';
import type { CheckpointTiming } from '../../shard/checkpoint/timing.js';
import { type Outbox, TOO_MANY_NOTICES } from '../../shard/outbox.js';
import type { Store } from '../../store/store.js';
import type { Backlog } from './backlog.js';
import { CachedWorkflow } from './cached-workflow.js';
import type { PastRuns } from './past-runs.js';
import type { WorkflowReads } from './reads.js';
import type { RunReporter } from './run-reporter.js';
import { salvageRun } from './salvage.js';
import type { WorkflowStepper } from './stepper.js';
import type { TaskOffers } from './task-offers.js';
import type { WaitingCalls } from './waiting-calls.js';
import type { WorkerMessages } from './worker-messages.js';
import type { WorkerSessions } from './worker-session.js';

const BEGINS_RUN = new Set<WorkflowCommand['kind']>(['start', 'startChild', 'startScheduled', 'reset']);

export interface WorkflowParts {
  shard: number;
  store: Pick<Store, 'readRun' | 'readHistory'>;
  pool: Pick<WorkerPool, 'join' | 'leave'>;
  outbox: Pick<Outbox, 'cannotPublish'>;
  checkpointTiming: CheckpointTiming;
  stepper: WorkflowStepper;
  reporter: RunReporter;
  pastRuns: PastRuns;
  backlog: Backlog;
  offers: TaskOffers;
  sessions: WorkerSessions;
  messages: WorkerMessages;
  calls: WaitingCalls;
  reads: WorkflowReads;
}

/** Runs workflow actors on a shard, by passing what the shard tells it to the parts of this folder. */
export class WorkflowKind implements ActorKind<CachedWorkflow, WorkflowCommand> {
  readonly letter = KEY_LETTERS.workflow;
  readonly salvageAdvice = 'To give that state up, terminate it with the id of its latest run, which a list shows.';

  constructor(private readonly parts: WorkflowParts) {}

  create(key: string): CachedWorkflow {
    return new CachedWorkflow(key, this);
  }

  prepare(actor: CachedWorkflow, command: WorkflowCommand): Promise<void> | undefined {
    const { checkpointTiming, pastRuns } = this.parts;
    if (actor.state || !actor.awaitsDeletion || !BEGINS_RUN.has(command.kind)) return pastRuns.prepare(actor, command);
    // A late repeat gets the ids of the expired runs again, and one checkpoint cannot both delete and write a run.
    checkpointTiming.requestNow();
    return checkpointTiming.nextSaved();
  }

  /** A start adds a lifecycle event to the outbox. */
  overload({ kind, namespace }: WorkflowCommand): Problem | undefined {
    return kind === 'start' && this.parts.outbox.cannotPublish(namespace, 'lifecycle') ? TOO_MANY_NOTICES : undefined;
  }

  handle(actor: CachedWorkflow, command: WorkflowCommand): void {
    const { pastRuns, stepper } = this.parts;
    const past = pastRuns.take(command);
    if (!past || !('code' in past)) stepper.step(actor, { kind: 'command', command, past });
    // A parent has no request to refuse, and must hear from the actor.
    else if (command.requestId === undefined) stepper.step(actor, { kind: 'command', command });
    else pastRuns.refuse(actor, command, past);
  }

  wake(actor: CachedWorkflow): void {
    this.parts.stepper.step(actor, { kind: 'wake' });
  }

  expire(actor: CachedWorkflow, runId: string, at: number): void {
    this.parts.stepper.step(actor, { kind: 'expire', runId, at });
  }

  changed(actor: CachedWorkflow): void {
    const { stepper, calls, backlog, reads } = this.parts;
    // Updates that were offered to a run which can no longer take them get the actor's own refusal.
    if (actor.updates.length > 0 && !actor.takesUpdates) {
      for (const { command } of actor.takeUpdates()) stepper.step(actor, { kind: 'command', command });
    }
    calls.changed(actor);
    backlog.enqueue(actor);
    reads.changed(actor);
  }

  beforeCommit(actor: CachedWorkflow): void {
    this.parts.reporter.beforeCommit(actor);
  }

  loaded(actor: CachedWorkflow): void {
    this.parts.backlog.enqueue(actor, { hasRows: true });
  }

  recovered(actor: CachedWorkflow): void {
    this.parts.messages.adopt(actor);
  }

  release(actor: CachedWorkflow, isShort: boolean): boolean {
    return !actor.hasWaitingCalls && this.parts.backlog.release(actor, isShort);
  }

  /** These may lack a backlog row, although they will need one after a takeover. */
  *busyKeys(): Generator<string> {
    yield* this.parts.sessions.busyKeys();
    yield* this.parts.calls.busyKeys();
    yield* this.parts.backlog.busyKeys();
  }

  repaired(actor: CachedWorkflow): void {
    this.parts.backlog.forget(actor);
  }

  async salvage({ key }: CachedWorkflow, command: WorkflowCommand): Promise<Salvage<RunEvent> | undefined> {
    if (command.kind !== 'terminate' || command.runId === undefined) return undefined;
    const { id, runId } = command;
    const found = await salvageRun(this.parts.store, { key, runId });
    if (!found) return undefined;
    const event = { type: 'salvaged', run: found.run } as const;
    return found.run ? { event, outcome: 'rebuilt' } : { event, outcome: 'erased', value: { id, runId } };
  }

  start(): void {
    const { shard, pool, messages } = this.parts;
    messages.expectAdopted();
    pool.join(shard, messages);
  }

  advance(): void {
    this.parts.offers.update();
  }

  sweep(): void {
    this.parts.calls.refuseUnserved();
    this.parts.messages.withdrawOverdue();
  }

  /** Gives the workers' slots back to the node's other shards. */
  stop(): void {
    const { shard, pool, messages, offers, sessions } = this.parts;
    pool.leave(shard, messages);
    offers.withdrawAll();
    for (const session of sessions.all()) session.disconnect();
  }
}
