import { ApplicationFailure, NonDeterminismError } from '../errors/index.js';
import { type HistoryEvent, type Input, isInput, type Recorded } from '../protocol/history.js';
import type { Progress, QueryCall, UpdateCall, WorkflowTask } from '../protocol/worker.js';
import { Conditions } from './conditions.js';
import type { WorkflowContext } from './context.js';
import { inScope } from './drain/ambient.js';
import { type Drains, inDrains } from './drain/scheduler.js';
import { startWatchdog } from './drain/watchdog.js';
import { neverWaits, stalled } from './faults.js';
import { Instance } from './instance.js';
import { Lifecycle } from './lifecycle.js';
import type { AcceptedUpdate } from './messages/repeated-updates.js';
import { RunContext } from './run-context.js';
import type { EngineSettings } from './settings.js';

type RejectedUpdate = NonNullable<Progress['rejectedUpdates']>[number];
type QueryAnswer = NonNullable<Progress['queries']>[number];

/** Wake-ups that one event may lead to. A loop on a condition that stays true ends each drain, but never the task. */
const MAX_WAKE_UPS = 250_000;

/** One running workflow function, and the order in which it is given what happens. */
export class Execution {
  readonly run: Instance;
  /** The task after which the function is as it is now. Unset while it is anything else. */
  lastTaskId: string | undefined;
  hasConcluded = false;
  hasHadSignals = false;
  /** A query may have changed the function's variables, so the next task must replay. */
  needsReplay = false;
  /** How many of its `ctx.run` bodies have pinned it in the worker's memory, and what that counts as. */
  pins = 0;
  pinnedBytes = 0;
  /** Of the history that is being replayed: where the replay ends, and the updates still to run, last first. */
  #replay: { end: number; updates: Recorded<AcceptedUpdate>[] } | undefined;
  readonly #lifecycle: Lifecycle;
  readonly #conditions: Conditions;

  constructor(start: HistoryEvent | undefined, settings: EngineSettings) {
    if (start?.type !== 'workflowStarted') throw new NonDeterminismError('The history does not begin with its start.');
    this.run = new Instance(start, settings);
    this.#lifecycle = new Lifecycle(this.run);
    this.#conditions = new Conditions(this.run);
    // The overloads of the public type only relate arguments to results, which the engine treats as unknown.
    this.run.context = new RunContext(this.run, this.#lifecycle, this.#conditions) as unknown as WorkflowContext;
  }

  get hasLocalWork(): boolean {
    return Boolean(this.run.localActivities?.size);
  }

  get bytes(): number {
    return this.run.footprint.bytes;
  }

  /** Looks ahead in a whole history, since decisions are recorded after the events that led to them. It keeps no input. */
  beginReplay(history: readonly HistoryEvent[], processed: number): void {
    const updates = history.filter((event) => event.type === 'updateAccepted').reverse();
    this.#replay = { end: processed, updates };
    this.run.tracker.load(history, processed);
  }

  /** Gives the function events that come before the task's own. It rejects as `perform` does. */
  givePage(task: WorkflowTask, events: HistoryEvent[]): Promise<void> {
    return this.#inDrains(this.#giveEvents(task, events));
  }

  /** Rejects with the reason if the run is blocked, after which the function is of no more use. */
  perform(task: WorkflowTask): Promise<Progress> {
    return this.#inDrains(this.#perform(task));
  }

  #inDrains<Result>(drains: Drains<Result>): Promise<Result> {
    const { loopTimeout, logger } = this.run.settings;
    if (loopTimeout > 0) startWatchdog(logger);
    return inDrains(this.run.root, drains, loopTimeout);
  }

  *#perform(task: WorkflowTask): Drains<Progress> {
    const { run } = this;
    yield* this.#giveEvents(task, task.events);
    this.#replay = undefined;
    run.tracker.isReplaying = false;
    run.tracker.expectCaughtUp(Infinity);
    this.#throwIfBlocked();

    const rejectedUpdates: RejectedUpdate[] = [];
    for (const update of task.updates ?? []) {
      if (run.isPrivate || this.#lifecycle.delivery?.isHolding || this.#lifecycle.isOver) break;
      const accepted = this.#consider(update, task);
      if ('failure' in accepted) {
        rejectedUpdates.push(accepted);
        // Whatever the validator queued must not run among the microtasks of the next handler.
        yield;
      } else yield* this.#giveUpdate(accepted, true);
    }
    if (!run.isPrivate && this.#isStalled()) throw stalled();

    const conclusion = run.isPrivate ? undefined : this.#lifecycle.conclusion();
    if (conclusion) run.reportUnhandled();
    const decisions = run.tracker.takeDecisions();
    const progress: Progress = { outcome: 'progress', decisions: run.isPrivate ? [] : decisions };
    if (conclusion) progress.conclusion = conclusion;
    Object.assign(progress, this.#lifecycle.aftermath);
    const { delivery } = this.#lifecycle;
    if (delivery?.mailbox.size) {
      progress.unread = delivery.mailbox.size;
      progress.unreadByName = delivery.mailbox.countByName();
    }
    if (delivery && delivery.mailbox.firstTaken <= (run.started.restartedWith ?? 0)) progress.tookRestarted = true;
    if (delivery?.receivers.byName.size) progress.awaiting = [...delivery.receivers.byName.keys()];
    if (rejectedUpdates.length > 0) progress.rejectedUpdates = rejectedUpdates;
    if (task.queries?.length) {
      progress.queries = [];
      for (const query of task.queries) progress.queries.push(yield* this.#answer(query));
    }
    this.hasConcluded = conclusion !== undefined;
    return progress;
  }

  *#giveEvents({ crowdedAt, readOnly, now }: WorkflowTask, events: HistoryEvent[]): Drains {
    this.#throwIfBlocked();
    this.run.crowdedAt = crowdedAt;
    this.run.taskTime = now;
    this.run.isPrivate = readOnly === true;
    const { end: replayEnd = 0, updates = [] } = this.#replay ?? {};
    for (const event of events) {
      // An update's own record always follows the point at which it ran, so this reaches every one of them.
      for (let update = updates.at(-1); update && update.after <= event.index; update = updates.at(-1)) {
        updates.pop();
        if (this.#lifecycle.delivery?.repeated?.reach(update) === false) continue;
        this.#approach(update.after - 1, replayEnd);
        yield* this.#giveUpdate(update, false);
      }
      if (!isInput(event)) continue;
      this.#approach(event.index, replayEnd);
      this.#give(event);
      yield* this.#settle();
    }
  }

  /** Notes whether the event with this index is replay. At the first that is not, the function must have caught up. */
  #approach(index: number, replayEnd: number): void {
    const { tracker, trace } = this.run;
    const isReplay = index < replayEnd;
    if (tracker.isReplaying && !isReplay) {
      tracker.expectCaughtUp(replayEnd);
      trace.hasEnded = this.#lifecycle.isOver;
    }
    tracker.isReplaying = isReplay;
    this.#throwIfBlocked();
  }

  #give(event: Recorded<Input>): void {
    const { run } = this;
    run.footprint.give(event);
    this.#throwIfBlocked();
    const time = event.givenAt ?? event.at;
    if (event.clockWentBack) run.time = time;
    run.moveTo(event.index, time);
    if (event.type === 'workflowStarted') {
      const workflow = run.settings.workflows.get(event.workflowType);
      if (!workflow?.fn) throw new TypeError(`This worker has no implementation of workflow "${event.workflowType}".`);
      this.#lifecycle.start(workflow, workflow.fn);
    } else if (event.type === 'signalReceived') {
      const { index, name, input, headers } = event;
      this.hasHadSignals = true;
      this.#lifecycle.openDelivery().mailbox.add({ index, name, input, headers });
    } else if (event.type === 'updateRepeated') {
      const record = this.#replay?.updates.findLast(({ updateId }) => updateId === event.updateId);
      this.#lifecycle.openDelivery().repeat({ ...event, after: record?.after });
    } else if (event.type === 'cancelRequested') this.#lifecycle.cancel(event.reason);
    else {
      run.tracker.expectAsked(event.seq);
      run.pending.get(event.seq)?.(event);
    }
  }

  /**
   * Drains until the function can get no further. Each drain begins with one wake-up, so races have one winner.
   * Conditions go before serial handlers, so that a long line of those cannot starve a rollover.
   */
  *#settle(): Drains {
    const lifecycle = this.#lifecycle;
    let wakeUps = 0;
    do {
      yield;
      if (++wakeUps > MAX_WAKE_UPS) this.run.block(neverWaits(`woke itself ${MAX_WAKE_UPS} times`));
      this.#throwIfBlocked();
    } while (
      lifecycle.delivery?.deliverOne() ||
      this.#conditions.wakeOne() ||
      lifecycle.delivery?.startTurn() ||
      this.run.wakeQuiet() ||
      lifecycle.advance()
    );
    this.#throwIfBlocked();
  }

  /** Validates an update at the time at which it would run. A rejection leaves no trace, not even in the clock. */
  #consider({ updateId, name, input, headers }: UpdateCall, task: WorkflowTask): AcceptedUpdate | RejectedUpdate {
    const { run } = this;
    const { handlers } = this.#lifecycle.openDelivery();
    const before = run.time;
    const time = Math.max(before, task.now);
    try {
      run.time = time;
      handlers.admit(handlers.require('update', name), run.settings.payloads.fromPayload(input, 'input'));
      return { type: 'updateAccepted', updateId, name, input, headers, after: task.through, time };
    } catch (error) {
      return { updateId, failure: run.settings.payloads.toFailure(error) };
    } finally {
      run.time = before;
    }
  }

  *#giveUpdate(update: AcceptedUpdate, isNew: boolean): Drains {
    const { run } = this;
    run.footprint.give(update);
    run.moveTo(update.after - 1, update.time);
    if (isNew) run.tracker.remark(update);
    this.#lifecycle.openDelivery().startUpdate(update);
    yield* this.#settle();
  }

  *#answer({ queryId, name, input }: QueryCall): Drains<QueryAnswer> {
    const { run } = this;
    const { payloads } = run.settings;
    const { handlers } = this.#lifecycle.openDelivery();
    let answer: QueryAnswer | undefined;
    inScope(run.root.child({ readOnlyRole: 'query handler' }), async () => {
      try {
        const handler = handlers.require('query', name);
        // A handler that was set by name may be meant for signals.
        if (!handler.definition) this.needsReplay = true;
        const result = await handler.fn(handlers.admit(handler, payloads.fromPayload(input, 'input')));
        answer = { queryId, result: payloads.toPayload(result, 'result') };
      } catch (error) {
        answer = { queryId, failure: payloads.toFailure(error) };
      }
    });
    yield;
    if (answer) return answer;
    this.needsReplay = true;
    const message = `The handler of query "${name}" must answer at once, but it awaits something.`;
    return { queryId, failure: payloads.toFailure(new ApplicationFailure(message)) };
  }

  /** No event that the history could ever get would move the function. */
  #isStalled(): boolean {
    const lifecycle = this.#lifecycle;
    if (this.run.pending.size + this.#conditions.size > 0 || lifecycle.isOver) return false;
    if (lifecycle.delivery?.receivers.byName.size) return false;
    return lifecycle.hasReturned || !lifecycle.delivery?.handlers.canWake;
  }

  #throwIfBlocked(): void {
    if (this.run.fault) throw this.run.fault.error;
  }
}
