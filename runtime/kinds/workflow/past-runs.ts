import type { WorkflowCommand } from '../../actors/commands.js';
import { isPastRetention, type Run, workflowActor } from '../../actors/workflow/index.js';
import type { Batches } from '../../shard/batches.js';
import type { ShardScope } from '../../shard/scope.js';
import { FormatError } from '../../store/format-error.js';
import type { Store } from '../../store/store.js';
import type { CachedWorkflow } from './cached-workflow.js';
import { readEarlierRun, readEvents, runInMemory } from './runs.js';

/** Reads the run and whole history that a command needs, as a reset does, into the actor's `past`. */
export class PastRuns {
  constructor(
    private readonly scope: ShardScope,
    private readonly store: Pick<Store, 'readRun' | 'readHistory'>,
    private readonly batches: Batches,
  ) {}

  /** A read that must end before the command can be handled. It is asked again afterwards. */
  prepare(actor: CachedWorkflow, command: WorkflowCommand): Promise<void> | undefined {
    const runId = workflowActor.pastNeeded(actor.state, command);
    if (runId === undefined) return undefined;
    const inMemory = runInMemory(actor, runId);
    if (actor.past?.command !== command) return this.read(actor, command, runId, inMemory);
    // An open run may have moved on during the read.
    const { found } = actor.past;
    if (!found || !inMemory || found.events.length === inMemory.historyLength) return undefined;
    const tail = actor.tailOf(inMemory);
    if (found.run !== inMemory || !tail || tail.start > found.events.length) {
      return this.read(actor, command, runId, inMemory);
    }
    found.events = [...found.events, ...tail.slice(found.events.length).map(({ event }) => event)];
    return undefined;
  }

  private async read(actor: CachedWorkflow, command: WorkflowCommand, runId: string, inMemory: Run | undefined) {
    const { store } = this;
    let run = inMemory;
    try {
      run ??= await readEarlierRun(store, actor.key, runId);
      const found = run && { run, events: await readEvents(store, actor, run, { from: 0, to: run.historyLength }) };
      actor.past = { command, found };
    } catch (error) {
      if (!(error instanceof FormatError)) throw error;
      // It is damage only if neither retention nor a later owner has deleted the run meanwhile.
      const isKept = runInMemory(actor, runId) || (await store.readRun({ key: actor.key, runId })) !== undefined;
      if (isKept && !(run && isPastRetention(run, this.scope.time.wall()))) {
        const fields = { actor: actor.key, reason: error.message };
        this.batches.afterCommit({ kind: 'log', level: 'error', fields, message: 'could not read a run' });
      }
      actor.past = { command, found: undefined };
    }
  }
}
