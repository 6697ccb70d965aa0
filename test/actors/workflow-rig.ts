import { expect } from 'vitest';
import { workflowActor as actor } from '../../runtime/actors/workflow/index.js';
import { DEFAULT_LIMITS } from '../../sdk/protocol/limits.js';

export const T0 = Date.UTC(2030, 0, 1);
export const RETENTION = 1_000_000;
export const BOOM = { name: 'Error', message: 'boom' };

export const roundTrip = (value) => (value === undefined ? undefined : JSON.parse(JSON.stringify(value)));

function freeze(value) {
  if (typeof value === 'object' && value !== null) Object.values(Object.freeze(value)).forEach(freeze);
  return value;
}

/**
 * Plays the shard for one workflow id. Events are frozen, and after every step the state must equal that of a recovery:
 * the stored state before it, folded with the stored events.
 */
export class WorkflowRig {
  state = undefined;
  now = T0;
  recorded = [];
  histories = new Map();
  closedRuns = new Map();
  replies = new Map();
  sent = [];
  dispatched = [];
  aborted = [];
  proposed = [];
  #counter = 0;

  constructor({ id = 'order', limits = {}, checked = true, hasOlderNodes = false } = {}) {
    this.hasOlderNodes = hasOlderNodes;
    this.id = id;
    this.limits = { ...DEFAULT_LIMITS, ...limits };
    this.checked = checked;
  }

  /** A rig whose run has started, and whose function has made these decisions. */
  static running(decisions = [], start = {}, options = {}) {
    const rig = new WorkflowRig(options);
    rig.start(start);
    rig.answer(decisions);
    return rig;
  }

  get history() {
    return this.histories.get(this.state.runId);
  }

  get types() {
    return this.history.map((event) => event.type);
  }

  get last() {
    return this.history.at(-1);
  }

  get needsTask() {
    return actor.needsTask(this.state);
  }

  get nextWake() {
    return actor.nextWake(this.state);
  }

  get ready() {
    return actor
      .queuedTypes(this.state)
      .flatMap(({ taskQueue, name }) => actor.oldestQueued(this.state, taskQueue, name, Infinity))
      .sort((a, b) => a - b);
  }

  get running() {
    return actor.runningAttempts(this.state).map(({ seq }) => seq);
  }

  summary(hasWorker = () => true) {
    return actor.summarize(this.state, hasWorker);
  }

  describe(events = this.history) {
    return actor.describe(this.state, events, () => true);
  }

  /** Gives the events that the input recorded. */
  step(input) {
    const from = this.recorded.length;
    const before = this.checked ? roundTrip(this.state) : undefined;
    actor.step(this.#turn(), input);
    const events = this.recorded.slice(from);
    if (this.checked) expect(roundTrip(roundTrip(events).reduce(actor.fold, before))).toEqual(this.state);
    return events;
  }

  /** Gives the reply so far, with `stored` telling whether it was settled. */
  request(fields) {
    const command = { namespace: 'default', id: this.id, requestId: `request-${++this.#counter}`, ...fields };
    this.#take(command);
    return this.replies.get(command.requestId);
  }

  #take(command) {
    const runId = actor.pastNeeded(this.state, command);
    const run = runId === this.state?.runId ? this.state : this.closedRuns.get(runId);
    this.step({ kind: 'command', command, past: run && { run, events: this.histories.get(runId) } });
  }

  peer(fields) {
    return this.step({ kind: 'command', command: { namespace: 'default', id: this.id, ...fields } });
  }

  start(fields = {}) {
    return this.request({ kind: 'start', type: 'checkout', ...fields });
  }

  signal(input, name = 'ping') {
    return this.request({ kind: 'signal', name, input });
  }

  /** Answers a task that held the first `through` events, by default all. */
  answer(decisions = [], { through = this.history.length, worker = 'w1', hasAftermath, ...rest } = {}) {
    const cause = Math.min(through - 1, this.state.lastInput);
    const progress = { outcome: 'progress', decisions: decisions.map((decision) => ({ cause, ...decision })), ...rest };
    const unseen = this.history.slice(through);
    return this.step({
      kind: 'progress',
      worker,
      taskId: `task-${++this.#counter}`,
      through,
      progress,
      unseen,
      hasAftermath,
    });
  }

  conclude(conclusion, rest = {}) {
    return this.answer([], { conclusion, ...rest });
  }

  block(failure = { name: 'TypeError', message: 'x is not a function' }) {
    return this.step({ kind: 'blocked', worker: 'w1', failure });
  }

  startAttempt(seq = 1, worker = 'w1') {
    this.step({ kind: 'startAttempt', seq, worker });
    return this.dispatched.at(-1);
  }

  endAttempt(outcome, seq = 1) {
    return this.step({ kind: 'attemptEnded', seq, outcome });
  }

  /** Starts the next attempt and fails it. */
  failAttempt(failure = BOOM, seq = 1) {
    this.startAttempt(seq);
    return this.endAttempt({ outcome: 'failed', failure }, seq);
  }

  advance(duration) {
    this.now += duration;
    const events = this.step({ kind: 'wake' });
    if (this.checked && this.state) expect(this.nextWake ?? Number.POSITIVE_INFINITY).toBeGreaterThan(this.now);
    return events;
  }

  /** Takes this rig's outbox messages for the other one there, in order. */
  deliverTo(other) {
    const due = this.sent.filter(({ id }) => id === other.id);
    this.sent = this.sent.filter(({ id }) => id !== other.id);
    for (const command of due) other.#take(roundTrip(command));
  }

  #turn() {
    const rig = this;
    return {
      get state() {
        return rig.state;
      },
      now: this.now,
      hasOlderNodes: this.hasOlderNodes,
      limits: this.limits,
      retention: RETENTION,
      entropy: () => `secret-${++this.#counter}`,
      nextTaskId: () => `attempt-${++this.#counter}`,
      record: (event) => this.#record(event),
      send: (command) => this.sent.push(command),
      settle: (requestId, reply) => this.#reply(requestId, reply, true),
      answer: (requestId, reply) => this.#reply(requestId, reply, false),
      dispatch: (worker, order) => this.dispatched.push({ worker, ...order }),
      abort: (attempt, reason) => this.aborted.push({ ...attempt, reason }),
      propose: (update) => this.proposed.push(update),
    };
  }

  #reply(requestId, reply, stored) {
    if (this.replies.get(requestId)?.stored) throw new Error(`Request ${requestId} was settled twice.`);
    this.replies.set(requestId, { ...reply, stored });
  }

  #record(event) {
    this.recorded.push(freeze(event));
    if (event.type === 'workflowStarted') {
      if (this.state?.status === 'RUNNING') throw new Error('A run started while another was open.');
      if (this.state) this.closedRuns.set(this.state.runId, this.state);
      this.histories.set(event.runId, []);
    } else if (!['expired', 'succeeded', 'parentsReleased'].includes(event.type) && this.state.status !== 'RUNNING') {
      throw new Error(`A closed run recorded ${event.type}.`);
    }
    this.state = actor.fold(this.state, event);
    if (event.index === undefined) return;
    if (event.index !== this.history.length) throw new Error(`Event ${event.index} came after ${this.history.length}.`);
    this.history.push(event);
  }
}

export const activity = (seq, options, rest) => ({ type: 'activityScheduled', seq, name: 'charge', options, ...rest });
export const timer = (seq, delay) => ({ type: 'timerStarted', seq, fireAt: T0 + delay });
export const child = (seq, rest) => ({ type: 'childRequested', seq, workflowId: 'kid', workflowType: 'ship', ...rest });
export const cancelStep = (seq, abandon) => ({ type: 'stepCanceled', seq, abandon });
export const refused = (code, stored = false) => ({ problem: { code }, stored });
