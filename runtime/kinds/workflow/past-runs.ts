import { heapBytes } from '../../../sdk/heap.js';
import type { HistoryEvent } from '../../../sdk/protocol/history.js';
import type { Problem } from '../../../sdk/protocol/problem.js';
import type { WorkflowCommand } from '../../actors/commands.js';
import { isPastRetention, type Run, workflowActor } from '../../actors/workflow/index.js';
import { isMessage } from '../../actors/workflow/redelivery.js';
import type { Hold } from '../../common/memory-budget.js';
import type { Batches } from '../../shard/batches.js';
import type { Replies } from '../../shard/replies.js';
import type { ShardScope } from '../../shard/scope.js';
import { FormatError } from '../../store/format-error.js';
import type { Store } from '../../store/store.js';
import type { CachedWorkflow } from './cached-workflow.js';
import { STRETCH_BYTES, storedReadBytes } from './history-reader.js';
import { isEarlierRun, readEarlierRun, readEvents, runInMemory } from './runs.js';

interface PastRun {
  run: Run;
  events: HistoryEvent[];
}

/** Reads the run and the history that the command at the head of the inbox needs, as a reset or a retry does. */
export class PastRuns {
  private past: { command: WorkflowCommand; found: PastRun | Problem | undefined } | undefined;
  private readonly hold: Hold;

  constructor(
    private readonly scope: ShardScope,
    private readonly store: Pick<Store, 'readRun' | 'readHistory'>,
    private readonly batches: Batches,
    private readonly replies: Replies,
  ) {
    this.hold = scope.hold(scope.memory.reads);
  }

  /** A read that must end before the command can be handled. It is asked again afterwards. */
  prepare(actor: CachedWorkflow, command: WorkflowCommand): Promise<void> | undefined {
    const runId = workflowActor.pastNeeded(actor.state, command);
    if (runId === undefined) {
      // The run that an earlier look wanted may have expired since.
      if (this.past) this.forget();
      return undefined;
    }
    const inMemory = runInMemory(actor, runId);
    if (this.past?.command !== command) return this.read(actor, command, runId, inMemory);
    // An open run may have moved on during the read.
    const { found } = this.past;
    if (!found || 'code' in found || !inMemory || found.events.length === inMemory.historyLength) return undefined;
    const tail = actor.tailOf(inMemory);
    if (found.run !== inMemory || !tail || tail.start > found.events.length) {
      return this.read(actor, command, runId, inMemory);
    }
    found.events = [...found.events, ...tail.slice(found.events.length).map(({ event }) => event)];
    return undefined;
  }

  /** What `prepare` found for the command, or why it cannot be carried out. */
  take(command: WorkflowCommand): PastRun | Problem | undefined {
    const { past } = this;
    if (past?.command !== command) return undefined;
    this.forget();
    return past.found;
  }

  refuse(actor: CachedWorkflow, { requestId }: WorkflowCommand, problem: Problem): void {
    if (requestId !== undefined) this.replies.answer(actor, requestId, { problem });
  }

  private forget(): void {
    this.past = undefined;
    this.hold.release();
  }

  private async read(actor: CachedWorkflow, command: WorkflowCommand, runId: string, inMemory: Run | undefined) {
    const { store, hold } = this;
    let run = inMemory;
    this.forget();
    try {
      run ??= await readEarlierRun(store, { key: actor.key, runId }, hold, (bytes) => hold.take(bytes));
      this.past = { command, found: run && (await this.readHistory(actor, run, cutOf(command))) };
    } catch (error) {
      if (!(error instanceof FormatError)) throw error;
      // It is damage only if neither retention nor a later owner has deleted the run meanwhile.
      const isKept = runInMemory(actor, runId) || (await isEarlierRun(store, { key: actor.key, runId }));
      const isDamaged = isKept && !(run && isPastRetention(run, this.scope.time.wall()));
      if (isDamaged) {
        const fields = { actor: actor.key, reason: error.message };
        this.batches.afterCommit({ kind: 'log', level: 'error', fields, message: 'could not read a run' });
      }
      this.past = { command, found: isDamaged ? { code: 'STATE_UNREADABLE', message: error.message } : undefined };
    }
  }

  /** What the new run will not have comes without its payloads, so a history of any size can be reset to its start. */
  private async readHistory(actor: CachedWorkflow, run: Run, cut: number): Promise<PastRun | Problem> {
    const { historyLength: to, historyBytes } = run;
    // The new run's events are all committed in one record, so they are in memory several times over.
    const most = Math.max(this.scope.memory.reads.most / 2, STRETCH_BYTES);
    await this.hold.take(storedReadBytes(historyBytes, most));
    const events: HistoryEvent[] = [];
    const keptPeerSteps = new Set<number>();
    let bytes = 0;
    while (events.length < to && !this.hold.isClosed) {
      const range = { from: events.length, to, maxBytes: STRETCH_BYTES };
      for (const event of await readEvents(this.store, actor, run, range)) {
        if (event.index < cut && 'workflowId' in event && 'seq' in event) keptPeerSteps.add(event.seq);
        const isRepeated = isMessage(event) || ('seq' in event && keptPeerSteps.has(event.seq));
        const isCopied = event.index < cut || isRepeated;
        events.push(isCopied ? event : outlineOf(event));
        if (isCopied) bytes += heapBytes(event);
      }
      if (bytes > most) return tooLarge(run, most);
    }
    return { run, events };
  }
}

/** From this event on the command needs only the messages in full. */
function cutOf(command: WorkflowCommand): number {
  if (command.kind === 'timeOut') return 0;
  return command.kind === 'reset' ? (command.event ?? 1) : Infinity;
}

/** What a reset needs to know of an event that it drops. */
function outlineOf(event: HistoryEvent): HistoryEvent {
  if (event.type === 'updateCompleted') {
    return { ...event, result: undefined, failure: event.failure && { name: event.failure.name, message: '' } };
  }
  const fields = Object.entries(event).filter(
    ([name, value]) => name === 'type' || /^(number|boolean)$/.test(typeof value),
  );
  return Object.fromEntries(fields) as unknown as HistoryEvent;
}

function tooLarge({ workflowId, runId }: Run, most: number): Problem {
  const fact = `The events that the new run would keep take more than the ${Math.floor(most)} bytes that this node copies at once.`;
  const message = `${fact} Reset to an earlier event, or give the nodes a larger heap.`;
  return { code: 'LIMIT_EXCEEDED', message, details: { workflowId, runId, limit: 'historyBytes' } };
}
