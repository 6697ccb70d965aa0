import type { RunSummary } from '../../../sdk/protocol/description.js';
import type { HistoryEvent } from '../../../sdk/protocol/history.js';
import type { Problem } from '../../../sdk/protocol/problem.js';
import type { Reply } from '../../actors/commands.js';
import type { WorkerPresence } from '../../actors/workflow/contract.js';
import {
  isPastRetention,
  notFound,
  type Run,
  resultOf,
  throttledProblem,
  workflowActor,
} from '../../actors/workflow/index.js';
import { MAX_READ_WAIT, type ReadRequest } from '../../contracts/reads.js';
import { actorKey } from '../actor-key.js';
import { type ShardCore, setAsideProblem } from '../core.js';
import { readEarlierRun, readEvents, runInMemory } from './runs.js';
import { type Waiter, WaitingReads } from './waiting-reads.js';
import type { WorkflowResident } from './workflow-resident.js';
import { MAX_PENDING_CALLS, TOO_MANY_CALLS } from './workflow-turn.js';

const PAGE_EVENTS = 1000;
/** `describe` lists the activities among this many of the latest events. */
const DESCRIBED_EVENTS = 2000;
const DESCRIBED_PAGES = 16;

export type WorkflowRead = Exclude<ReadRequest, { kind: 'schedule' | 'feed' | 'taskQueues' }>;

interface Read extends Waiter {
  readonly request: WorkflowRead;
  /** Fixed at the first look, so that a wait is not confused by a later run. */
  runId: string | undefined;
  /** Its run's stored state could not be read once, perhaps because it was being deleted. */
  suspect?: true;
  readonly reply: (reply: Reply) => void;
}

/** Answers reads of one workflow from its actor, and holds those that wait for a change. */
export class WorkflowReads {
  private readonly waiting: WaitingReads<Read>;
  private queryCount = 0;

  constructor(
    private readonly core: ShardCore,
    private readonly presence: (namespace: string) => WorkerPresence,
  ) {
    this.waiting = new WaitingReads(core.context, (read) => this.look(read));
  }

  /** A caller who leaves is not listened for: the wait ends by itself, and most never need a listener. */
  read(request: WorkflowRead): Promise<unknown> {
    const { context } = this.core;
    return context.reply((reply) => {
      const deadline = context.now() + Math.min('wait' in request ? request.wait : 0, MAX_READ_WAIT);
      this.look({ request, key: actorKey('w', request), deadline, runId: request.runId, reply });
    });
  }

  changed({ key, state: run, fault }: WorkflowResident): void {
    const openRunId = run?.status === 'RUNNING' && !fault ? run.runId : undefined;
    for (const read of this.waiting.of(key)) {
      if (read.request.kind !== 'result' || read.runId !== openRunId) this.look(read);
    }
  }

  /** Whether a run waits for a worker is part of what its followers see. */
  workersChanged(): void {
    for (const read of this.waiting.all()) if (read.request.kind === 'follow') this.look(read);
  }

  private look(read: Read): void {
    const { context, residents } = this.core;
    residents.use(read.key, (resident) => {
      const actor = resident as WorkflowResident;
      if (actor.fault) return this.refuse(read, setAsideProblem(actor));
      const run = runInMemory(actor, read.runId);
      if (run || read.runId === undefined) return this.examine(read, actor, run);
      this.waiting.remove(read);
      const stored = readEarlierRun(context.services.store, read.key, read.runId);
      context.awaitFor(
        (reply) => this.unreadable(read, undefined, reply),
        stored,
        (earlier) => {
          // Looked up again, since the actor may have left memory meanwhile.
          residents.use(read.key, (current) => this.examine(read, current as WorkflowResident, earlier));
        },
      );
    });
  }

  private examine(read: Read, actor: WorkflowResident, run: Run | undefined): void {
    const { request } = read;
    const pinned = read.runId !== undefined;
    read.runId = run?.runId;
    if (!run) this.refuse(read, notFound(request, request.runId));
    else if (request.kind === 'result') this.result(read, actor, run, pinned);
    else if (request.kind === 'follow') this.follow(read, actor, run, request);
    else if (request.kind === 'history') this.history(read, actor, run, request);
    else if (request.kind === 'query') this.query(read, actor, run, request);
    else if (request.kind === 'describe') this.describe(read, actor, run);
    else this.answer(read, { value: this.summarize(run) });
  }

  private mayWait(read: Read, run: Run): boolean {
    return run.status === 'RUNNING' && this.core.context.now() < read.deadline;
  }

  private result(read: Read, actor: WorkflowResident, run: Run, pinned: boolean): void {
    // A run's end never changes, so once it is durable even a deposed owner may tell it.
    const final = pinned && run.status !== 'RUNNING' && actor.changedIn <= this.core.journal.durable;
    if (this.mayWait(read, run)) this.waiting.add(read);
    else if (final) this.settle(read, { value: resultOf(run) });
    else this.answer(read, { value: resultOf(run) });
  }

  private history(read: Read, actor: WorkflowResident, run: Run, request: WorkflowRead & { kind: 'history' }): void {
    const { from = 0, limit = PAGE_EVENTS } = request;
    const { runId, historyLength } = run;
    this.page(read, actor, run, from, limit, (events) => {
      const next = from + events.length;
      return { runId, events, next: next < historyLength ? next : undefined };
    });
  }

  private follow(read: Read, actor: WorkflowResident, run: Run, request: WorkflowRead & { kind: 'follow' }): void {
    const summary = this.summarize(run);
    const mood = JSON.stringify([summary.blocked, summary.waiting]);
    if (this.mayWait(read, run) && request.from >= run.historyLength && mood === request.mood) this.waiting.add(read);
    else this.page(read, actor, run, request.from, PAGE_EVENTS, (events) => ({ events, run: summary, mood }));
  }

  private summarize(run: Run): RunSummary {
    const summary = workflowActor.summarize(run, this.presence(run.namespace));
    // The state may move on before the answer leaves.
    return { ...summary, attributes: { ...summary.attributes } };
  }

  private page(
    read: Read,
    actor: WorkflowResident,
    run: Run,
    from: number,
    limit: number,
    present: (events: HistoryEvent[]) => unknown,
  ): void {
    this.waiting.remove(read);
    const range = { from, to: Math.min(from + limit, run.historyLength), maxPages: 1 };
    const events = readEvents(this.core.context.services.store, actor, run, range);
    this.answerWith(read, run, events.then(present));
  }

  private describe(read: Read, actor: WorkflowResident, live: Run): void {
    const { store } = this.core.context.services;
    const run = structuredClone(live);
    const to = run.historyLength;
    const start = readEvents(store, actor, live, { from: 0, to: 1 });
    const from = Math.max(1, to - DESCRIBED_EVENTS);
    const latest = readEvents(store, actor, live, { from, to, maxPages: DESCRIBED_PAGES });
    const description = Promise.all([start, latest]).then(([first, events]) => {
      // Where large payloads cut the read short, only the activities that are still open are listed.
      const whole = from + events.length >= to;
      return workflowActor.describe(run, whole ? [...first, ...events] : first, this.presence(run.namespace));
    });
    this.answerWith(read, run, description);
  }

  private query(read: Read, actor: WorkflowResident, run: Run, request: WorkflowRead & { kind: 'query' }): void {
    if (actor.queries.length >= MAX_PENDING_CALLS) {
      this.refuse(read, TOO_MANY_CALLS);
      return;
    }
    if (run.throttledBy !== undefined && workflowActor.isActive(run)) {
      this.refuse(read, throttledProblem(run));
      return;
    }
    const { name, input, headers } = request;
    const call = { queryId: String(++this.queryCount), name, input, headers };
    // A replay that finds events missing counts as blocked.
    const settle = (reply: Reply) =>
      this.settle(read, (reply.problem?.code === 'WORKFLOW_BLOCKED' && this.expired(read, run)) || reply);
    actor.queries = [...actor.queries, { call, run, since: this.core.context.now(), settle }];
    this.core.residents.touch(actor);
  }

  private refuse(read: Read, problem: Problem): void {
    this.answer(read, { problem });
  }

  private answer(read: Read, reply: Reply): void {
    this.waiting.remove(read);
    this.core.journal.promptlyAfterCommit(() => this.settle(read, reply));
  }

  /** The value tells of the state as it is now, so the commit that it waits for need not wait for the store. */
  private answerWith(read: Read, run: Run, value: Promise<unknown>): void {
    let missing = 2;
    let found: unknown;
    const arrive = () => {
      if (--missing === 0) this.settle(read, { value: found });
    };
    const { journal, residents } = this.core;
    const rides = read.request.kind === 'follow' && journal.open.changes.has(residents.get(read.key));
    if (rides) journal.afterCommit(arrive);
    else journal.promptlyAfterCommit(arrive);
    this.core.context.awaitFor(
      (reply) => this.unreadable(read, run, reply),
      value,
      (loaded) => {
        found = loaded;
        arrive();
      },
    );
  }

  /** Retention deletes a run's rows in no order, so what it has taken, before or during the read, is no damage. */
  private unreadable(read: Read, run: Run | undefined, reply: Reply): void {
    if (reply.problem?.code !== 'STATE_UNREADABLE') {
      this.answer(read, reply);
    } else if (run || read.suspect) {
      this.answer(read, (run && this.expired(read, run)) ?? reply);
    } else {
      read.suspect = true;
      this.look(read);
    }
  }

  private expired({ request }: Read, run: Run): Reply | undefined {
    return isPastRetention(run, this.core.context.now()) ? { problem: notFound(request, request.runId) } : undefined;
  }

  private settle(read: Read, reply: Reply): void {
    this.waiting.remove(read);
    read.reply(reply);
  }
}
