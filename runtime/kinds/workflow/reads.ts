import type { RunSummary } from '../../../sdk/protocol/description.js';
import type { HistoryEvent } from '../../../sdk/protocol/history.js';
import type { Problem } from '../../../sdk/protocol/problem.js';
import { actorKey } from '../../actors/actor-key.js';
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
import type { Hold } from '../../common/memory-budget.js';
import { MAX_READ_WAIT_MS, type ReadRequest } from '../../contracts/reads.js';
import { taskType } from '../../matching/task-type.js';
import type { WorkerPool } from '../../matching/worker-pool.js';
import type { ActorCache } from '../../shard/actor-cache.js';
import type { Batches } from '../../shard/batches.js';
import type { Perform, ReadTicket } from '../../shard/effects.js';
import { quarantineProblem } from '../../shard/quarantine/fault.js';
import type { ShardScope } from '../../shard/scope.js';
import type { Store } from '../../store/store.js';
import { type CachedWorkflow, capabilityOf, MAX_PENDING_CALLS, TOO_MANY_CALLS } from './cached-workflow.js';
import type { CallRoom } from './call-room.js';
import { PAGE_BYTES, STRETCH_BYTES, storedReadBytes } from './history-reader.js';
import { ReadRoom } from './read-room.js';
import { readEarlierRun, readEvents, runInMemory } from './runs.js';
import { type Waiter, WaitingReads } from './waiting-reads.js';

const PAGE_EVENTS = 1000;
/** `describe` lists the activities among this many of the latest events. */
const DESCRIBED_EVENTS = 2000;
const DESCRIBED_BYTES = 16 * 1024 * 1024;

export type WorkflowRead = Exclude<ReadRequest, { kind: 'schedule' | 'feed' | 'taskQueues' }>;

interface Read extends Waiter {
  readonly request: WorkflowRead;
  readonly ticket: ReadTicket;
  /** Fixed at the first look, so that a wait is not confused by a later run. */
  runId: string | undefined;
  /** Its run's stored state could not be read once, perhaps because it was being deleted. */
  isSecondTry?: true;
  /** Set once it has asked for room. */
  hold?: Hold;
}

/** Answers reads of one workflow from its actor, and holds those that wait for a change. */
export class WorkflowReads {
  private readonly waiting: WaitingReads<Read>;
  private readonly room: ReadRoom;

  constructor(
    private readonly scope: ShardScope,
    private readonly store: Pick<Store, 'readRun' | 'readHistory'>,
    private readonly pool: Pick<WorkerPool, 'serving'>,
    private readonly actors: ActorCache,
    private readonly batches: Batches,
    private readonly callRoom: CallRoom,
    private readonly perform: Perform,
  ) {
    this.room = new ReadRoom(scope);
    this.waiting = new WaitingReads(scope, (read) => this.look(read));
  }

  /** A caller who leaves is not listened for: the wait ends by itself, and most never need a listener. */
  read(request: WorkflowRead, ticket: ReadTicket): void {
    const deadline = this.scope.now() + Math.min('wait' in request ? request.wait : 0, MAX_READ_WAIT_MS);
    this.look({ request, ticket, key: actorKey('workflow', request), deadline, runId: request.runId });
  }

  changed({ key, state: run, fault }: CachedWorkflow): void {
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
    this.waiting.remove(read);
    this.actors.use(read.key, (cached) => {
      const actor = cached as CachedWorkflow;
      if (actor.fault) return this.answer(read, { problem: quarantineProblem(actor) });
      const run = runInMemory(actor, read.runId);
      if (run || read.runId === undefined) return this.examine(read, actor, run);
      const take = (bytes: number) => this.room.take(read, bytes);
      this.whilePinned(
        actor,
        readEarlierRun(this.store, { key: read.key, runId: read.runId }, this.room.holdOf(read), take),
        (earlier) => this.examine(read, actor, earlier),
        (problem) => this.unreadable(read, undefined, problem),
      );
    });
  }

  private examine(read: Read, actor: CachedWorkflow, run: Run | undefined): void {
    const { request } = read;
    const namesRun = read.runId !== undefined;
    read.runId = run?.runId;
    if (!run) this.answer(read, { problem: notFound(request, request.runId) });
    else if (request.kind === 'result') this.result(read, actor, run, namesRun);
    else if (request.kind === 'follow') this.follow(read, actor, run, request);
    else if (request.kind === 'history') this.history(read, actor, run, request);
    else if (request.kind === 'query' || request.kind === 'aftermath') this.query(read, actor, run, request);
    else if (request.kind === 'describe')
      this.withRoom(read, actor, this.describeBytes(actor, run), () => this.describe(read, actor, run));
    else this.withRoom(read, actor, sharedBytes(actor), () => this.answer(read, { value: this.summarize(run) }));
  }

  /** A read keeps its actor while it waits. It must never wait for an actor while it holds room, or the two could lock. */
  private whilePinned<Value>(
    actor: CachedWorkflow,
    wait: Promise<Value>,
    next: (value: Value) => void,
    refuse: (problem: Problem) => void,
  ): void {
    actor.pins++;
    const unpinned =
      <Outcome>(proceed: (outcome: Outcome) => void) =>
      (outcome: Outcome) => {
        actor.pins--;
        proceed(outcome);
      };
    this.scope.awaitForReader(wait, unpinned(next), unpinned(refuse));
  }

  private withRoom(read: Read, actor: CachedWorkflow, bytes: number, proceed: () => void): void {
    const wait = bytes > 0 ? this.room.add(read, bytes) : undefined;
    if (wait) this.whilePinned(actor, wait, proceed, (problem) => this.answer(read, { problem }));
    else proceed();
  }

  private mayWait(read: Read, run: Run): boolean {
    return run.status === 'RUNNING' && this.scope.now() < read.deadline;
  }

  private result(read: Read, actor: CachedWorkflow, run: Run, namesRun: boolean): void {
    // A run's end never changes, so once it is durable even a deposed owner may tell it.
    const isFinal = namesRun && run.status !== 'RUNNING' && actor.changedIn <= this.batches.committedSerial;
    if (this.mayWait(read, run)) this.waiting.add(read);
    else if (isFinal && !read.hold)
      this.perform({ kind: 'answer', ticket: read.ticket, reply: { value: resultOf(run) } });
    else this.withRoom(read, actor, sharedBytes(actor), () => this.answer(read, { value: resultOf(run) }));
  }

  private history(read: Read, actor: CachedWorkflow, run: Run, request: WorkflowRead & { kind: 'history' }): void {
    const { from = 0, limit = PAGE_EVENTS } = request;
    const { runId, historyLength } = run;
    this.page(read, actor, run, { from, limit }, (events) => {
      const next = from + events.length;
      return { runId, events, next: next < historyLength ? next : undefined };
    });
  }

  private follow(read: Read, actor: CachedWorkflow, run: Run, request: WorkflowRead & { kind: 'follow' }): void {
    const { from } = request;
    const summary = this.summarize(run);
    const mood = JSON.stringify([summary.blocked, summary.waiting]);
    if (this.mayWait(read, run) && from >= run.historyLength && mood === request.mood) this.waiting.add(read);
    else this.page(read, actor, run, { from, limit: PAGE_EVENTS }, (events) => ({ events, run: summary, mood }));
  }

  private summarize(run: Run): RunSummary {
    const summary = workflowActor.summarize(run, this.presence(run));
    // The state may move on before the answer leaves.
    return { ...summary, attributes: { ...summary.attributes } };
  }

  private page(
    read: Read,
    actor: CachedWorkflow,
    run: Run,
    { from, limit }: { from: number; limit: number },
    present: (events: HistoryEvent[]) => unknown,
  ): void {
    const to = Math.min(from + limit, run.historyLength);
    const isStored = from < Math.min(to, actor.tailOf(run)?.start ?? to);
    const bytes = sharedBytes(actor) + (isStored ? storedReadBytes(run.historyBytes, PAGE_BYTES) : 0);
    this.withRoom(read, actor, bytes, () => {
      const range = { from, to, maxBytes: PAGE_BYTES, makeRoom: this.room.growerOf(read) };
      this.answerPage(read, actor, run, readEvents(this.store, actor, run, range), present);
    });
  }

  private answerPage(
    read: Read,
    actor: CachedWorkflow,
    run: Run,
    events: HistoryEvent[] | Promise<HistoryEvent[]>,
    present: (events: HistoryEvent[]) => unknown,
  ): void {
    if (!Array.isArray(events)) {
      this.answerOnceRead(read, run, events.then(present));
    } else if (read.request.kind === 'follow' && !read.hold && this.batches.open.changes.has(actor)) {
      // The batch leaves for that change anyway, and may as well wait for the function's answer to it.
      this.batches.afterCommit({ kind: 'answer', ticket: read.ticket, reply: { value: present(events) } });
    } else {
      this.answer(read, { value: present(events) });
    }
  }

  private get describedBytes(): number {
    return Math.min(DESCRIBED_BYTES, Math.max(PAGE_BYTES, this.scope.memory.reads.most / 4));
  }

  /** For a copy of the state, and for the two reads of the history. */
  private describeBytes(actor: CachedWorkflow, { historyBytes }: Run): number {
    return actor.hold.bytes + storedReadBytes(historyBytes, this.describedBytes) + storedReadBytes(historyBytes, 0);
  }

  private describe(read: Read, actor: CachedWorkflow, live: Run): void {
    const run = structuredClone(live);
    const to = run.historyLength;
    const makeRoom = this.room.growerOf(read);
    const start = readEvents(this.store, actor, live, { from: 0, to: 1, maxBytes: PAGE_BYTES, makeRoom });
    const from = Math.max(1, to - DESCRIBED_EVENTS);
    const latest = readEvents(this.store, actor, live, { from, to, maxBytes: this.describedBytes, makeRoom });
    const description = Promise.all([start, latest]).then(([first, events]) => {
      // Where large payloads cut the read short, only the activities that are still open are listed.
      const isWhole = from + events.length >= to;
      return workflowActor.describe(run, isWhole ? [...first, ...events] : first, this.presence(run));
    });
    this.answerOnceRead(read, run, description);
  }

  private query(
    read: Read,
    actor: CachedWorkflow,
    run: Run,
    request: WorkflowRead & { kind: 'query' | 'aftermath' },
  ): void {
    const { ticket } = read;
    if (actor.queries.length >= MAX_PENDING_CALLS) {
      this.answer(read, { problem: TOO_MANY_CALLS });
    } else if (run.throttledBy !== undefined && workflowActor.isActive(run)) {
      this.answer(read, { problem: throttledProblem(run) });
    } else {
      const call =
        request.kind === 'query'
          ? { queryId: String(ticket), name: request.name, input: request.input, headers: request.headers }
          : undefined;
      // An earlier run stays in memory with its query.
      const bytes = this.callRoom.admit(actor, read.hold ? [call?.input, run] : call?.input);
      if (typeof bytes !== 'number') {
        this.answer(read, { problem: bytes });
        return;
      }
      read.hold?.close();
      const query = { call, ticket, run, bytes, since: this.scope.now(), notFound: notFound(request, request.runId) };
      actor.queries = [...actor.queries, query];
      this.actors.touch(actor);
    }
  }

  private presence(run: Run): WorkerPresence {
    return (kind, taskQueue, type) => {
      const slot = kind === 'workflow' ? 'workflows' : 'activities';
      return this.pool.serving(taskType(slot, run.namespace, taskQueue, type, capabilityOf(run))).length > 0;
    };
  }

  /** The answer waits for a commit, so that it tells of nothing unsaved and never comes from a deposed owner. */
  private answer({ ticket, hold }: Read, reply: Reply): void {
    this.batches.promptlyAfterCommit({ kind: 'answer', ticket, reply });
    if (hold) this.batches.afterCommit({ kind: 'release', hold });
  }

  private answerOnceRead(read: Read, run: Run, loading: Promise<unknown>): void {
    this.scope.awaitForReader(
      loading,
      (value) => this.answer(read, { value }),
      (problem) => this.unreadable(read, run, problem),
    );
  }

  /** Retention deletes a run's rows in no order, so what it has taken, before or during the read, is no damage. */
  private unreadable(read: Read, run: Run | undefined, problem: Problem): void {
    const { request } = read;
    const isDamage = problem.code === 'STATE_UNREADABLE';
    if (isDamage && run && isPastRetention(run, this.scope.time.wall())) {
      this.answer(read, { problem: notFound(request, request.runId) });
    } else if (isDamage && !run && !read.isSecondTry) {
      read.isSecondTry = true;
      read.hold?.release();
      this.look(read);
    } else {
      this.answer(read, { problem });
    }
  }
}

/** An answer shares the payloads of its actor, and keeps them in memory until it has left, even if the actor goes. */
function sharedBytes(actor: CachedWorkflow): number {
  return actor.isLarge ? Math.min(actor.hold.bytes, STRETCH_BYTES) : 0;
}
