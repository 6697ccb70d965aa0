import type { Problem } from '../../../sdk/protocol/problem.js';
import type { WorkflowCommand } from '../../actors/commands.js';
import type { WorkerPresence, WorkflowInput } from '../../actors/workflow/contract.js';
import { isPastRetention, listRun, type Run, workflowActor } from '../../actors/workflow/index.js';
import { FormatError } from '../../store/format-error.js';
import { actorKey } from '../actor-key.js';
import type { ShardCore } from '../core.js';
import type { Driver } from '../resident.js';
import { Backlog } from './backlog.js';
import { Dispatcher } from './dispatcher.js';
import { WorkflowReads } from './reads.js';
import { RunNews } from './run-news.js';
import { readEarlierRun, readEvents, runInMemory } from './runs.js';
import { Seats } from './seats.js';
import { WorkflowResident } from './workflow-resident.js';
import { WorkflowTasks } from './workflow-tasks.js';
import { ShardWorkflowTurn } from './workflow-turn.js';

/** How long a query or update waits for a worker to connect, which covers a takeover or a worker's restart. */
const WORKER_PATIENCE = 5000;

const BEGINS_RUN = new Set<WorkflowCommand['kind']>(['start', 'startChild', 'startScheduled', 'reset']);

/** Runs workflow actors on a shard. */
export class WorkflowDriver implements Driver<WorkflowResident, WorkflowCommand> {
  readonly backlog: Backlog;
  readonly seats: Seats;
  readonly dispatcher: Dispatcher;
  readonly reads: WorkflowReads;
  private readonly news: RunNews;
  /** Actors with a query or update that no task carries yet. */
  private readonly called = new Set<WorkflowResident>();

  constructor(private readonly core: ShardCore) {
    const step = this.step.bind(this);
    const tasks = new WorkflowTasks(core, step);
    this.news = new RunNews(core);
    this.backlog = new Backlog(core);
    this.reads = new WorkflowReads(core, (namespace) => this.presence(namespace));
    this.seats = new Seats(core, {
      step,
      answered: (actor, seat, answer) => {
        tasks.close(actor, seat, answer);
        if (answer.outcome === 'cacheMiss') this.dispatcher.sendAgain(actor, seat);
      },
      blockedLater: (seat, address, taskId, failure) =>
        core.residents.use(actorKey('w', address), (actor) =>
          tasks.blockLater(actor as WorkflowResident, seat, taskId, failure),
        ),
      taskLost: (actor) => tasks.reopen(actor),
      workersChanged: () => this.reads.workersChanged(),
    });
    this.dispatcher = new Dispatcher(this.backlog, this.seats, tasks, core.outbox, step);
  }

  create(key: string): WorkflowResident {
    return new WorkflowResident(key, this);
  }

  loaded(actor: WorkflowResident, recovering: boolean): void {
    actor.cached = actor.state?.lastTask;
    actor.listed = actor.state && listRun(actor.state);
    if (!recovering) this.dispatcher.enqueue(actor, true);
  }

  recovered(actor: WorkflowResident): void {
    this.loaded(actor, true);
    this.seats.adopt(actor);
  }

  sealing(actor: WorkflowResident): void {
    this.news.sealing(actor);
  }

  prepare(actor: WorkflowResident, command: WorkflowCommand): Promise<void> | undefined {
    // A late repeat gets the ids of the expired runs again, and one checkpoint cannot both delete and write a run.
    if (!actor.state && actor.awaitsDeletion && BEGINS_RUN.has(command.kind)) return this.core.checkpointNow();
    const runId = workflowActor.pastNeeded(actor.state, command);
    if (runId === undefined) return undefined;
    const inMemory = runInMemory(actor, runId);
    if (actor.past?.command !== command) return this.readPast(actor, command, runId, inMemory);
    // An open run may have moved on during the read.
    const { found } = actor.past;
    if (!found || !inMemory || found.events.length === inMemory.historyLength) return undefined;
    const tail = actor.tailOf(inMemory);
    if (found.run !== inMemory || !tail || tail.start > found.events.length) {
      return this.readPast(actor, command, runId, inMemory);
    }
    found.events = [...found.events, ...tail.slice(found.events.length).map(({ event }) => event)];
    return undefined;
  }

  handle(actor: WorkflowResident, command: WorkflowCommand): void {
    const past = actor.past?.command === command ? actor.past.found : undefined;
    actor.past = undefined;
    this.step(actor, { kind: 'command', command, past });
  }

  wake(actor: WorkflowResident): void {
    this.step(actor, { kind: 'wake' });
  }

  expire(actor: WorkflowResident, runId: string, at: number): void {
    this.step(actor, { kind: 'expire', runId, at });
  }

  refresh(actor: WorkflowResident): void {
    // Updates that were offered to a run which can no longer take them get the actor's own refusal.
    if (
      actor.updates.length > 0 &&
      (actor.finished || actor.state?.blocked || actor.state?.throttledBy !== undefined)
    ) {
      const { updates } = actor;
      actor.updates = [];
      for (const { command } of updates) this.step(actor, { kind: 'command', command });
    }
    if (actor.queries.length > 0 || actor.updates.length > 0) this.called.add(actor);
    this.dispatcher.enqueue(actor);
    this.reads.changed(actor);
  }

  repaired(actor: WorkflowResident): void {
    this.backlog.place(actor, [], false);
  }

  release(actor: WorkflowResident): boolean {
    if (actor.queries.length > 0 || actor.updates.length > 0) return false;
    return this.backlog.release(actor);
  }

  /** Keys of the actors that may lack a backlog row: a task replaces it, and so does a query that needs a replay. */
  busy(): string[] {
    const keys = new Set(this.seats.running());
    for (const actor of this.called) if (actor.queries.length > 0) keys.add(actor.key);
    return [...keys];
  }

  /** Refuses the queries and updates that have waited in vain for a worker. */
  refuseUnserved(): void {
    const { context, journal, requests, residents } = this.core;
    const overdue = context.now() - WORKER_PATIENCE;
    for (const actor of this.called) {
      const unserved = (since: number, run: Run | undefined): run is Run =>
        since <= overdue && !!run && !this.presence(run.namespace)('workflow', run.taskQueue, run.workflowType);
      actor.queries = actor.queries.filter(({ since, run, settle }) => {
        if (!unserved(since, run)) return true;
        journal.promptlyAfterCommit(() => settle({ problem: noWorker(run) }));
        return false;
      });
      actor.updates = actor.updates.filter(({ since, call }) => {
        if (!unserved(since, actor.state)) return true;
        requests.answer(actor, call.updateId, { problem: noWorker(actor.state) });
        return false;
      });
      if (actor.queries.length > 0 || actor.updates.length > 0) continue;
      this.called.delete(actor);
      if (actor.queues.length > 0) residents.touch(actor);
    }
  }

  private step(actor: WorkflowResident, input: WorkflowInput<Run>): void {
    const { state: run, cached } = actor;
    const wasOpen = run?.status === 'RUNNING';
    const turn = new ShardWorkflowTurn(
      this.core,
      actor,
      this.seats,
      this.news,
      input.kind === 'command' ? input.command : undefined,
    );
    this.core.contain(actor, () => workflowActor.step(turn, input));
    const concluded = input.kind === 'progress' && input.progress.conclusion !== undefined;
    if (wasOpen && run.status !== 'RUNNING' && cached && !concluded) {
      const { workflowId, runId } = run;
      this.core.journal.afterCommit(() => this.seats.get(cached.worker)?.send({ type: 'evict', workflowId, runId }));
    }
  }

  private presence(namespace: string): WorkerPresence {
    return (kind, taskQueue, type) =>
      this.dispatcher.seatsFor(kind === 'workflow' ? 'workflows' : 'activities', namespace, taskQueue, type).length > 0;
  }

  private async readPast(actor: WorkflowResident, command: WorkflowCommand, runId: string, inMemory: Run | undefined) {
    const { store, log } = this.core.context.services;
    let run = inMemory;
    try {
      run ??= await readEarlierRun(store, actor.key, runId);
      const found = run && { run, events: await readEvents(store, actor, run, { from: 0, to: run.historyLength }) };
      actor.past = { command, found };
    } catch (error) {
      if (!(error instanceof FormatError)) throw error;
      // It is damage only if neither retention nor a later owner has deleted the run meanwhile.
      const isKept = runInMemory(actor, runId) || (await store.readRun({ key: actor.key, runId })) !== undefined;
      if (isKept && !(run && isPastRetention(run, this.core.context.now()))) {
        const fields = { actor: actor.key, reason: error.message };
        this.core.journal.afterCommit(() => log.error(fields, 'could not read a run'));
      }
      actor.past = { command, found: undefined };
    }
  }
}

function noWorker({ workflowType, taskQueue }: Run): Problem {
  return {
    code: 'NO_WORKER',
    message: `No worker on task queue ${JSON.stringify(taskQueue)} has registered workflow ${JSON.stringify(workflowType)}. Start one, and call again.`,
    details: { taskQueue, workflowType },
  };
}
