import type { AnyWorkflow } from '../../sdk/definitions.js';
import { type HistoryEvent, isInput } from '../../sdk/protocol/history.js';
import type { WorkflowTask } from '../../sdk/protocol/worker.js';
import { WorkflowHost, type WorkflowHostOptions } from '../../sdk/workflow/host.js';

export const START = Date.UTC(2030, 0, 1);

/** Each suite runs once on a cached function, and once with every task replayed. */
export const MODES = [
  { mode: 'cached', forceReplay: false },
  { mode: 'replayed', forceReplay: true },
];

const ENDS_STEP = /^(activityCompleted|activityFailed|timerFired|childCompleted|childFailed|message)/;
let runs = 0;

type Options = Partial<WorkflowHostOptions> & { input?: unknown; started?: object; host?: WorkflowHost };

/** Just enough of the runtime to drive one run on a `WorkflowHost`: a history, a clock, and the task protocol. */
export class FakeRuntime {
  readonly workflowId = `workflow-${++runs}`;
  readonly runId = `run-${runs}`;
  host: WorkflowHost;
  history: HistoryEvent[] = [];
  now = START;
  processed = 0;
  base: string | undefined;
  crowdedAt: number | undefined;
  /** The last answer. */
  answer;
  #tasks = 0;

  constructor(workflow: AnyWorkflow, { input, started, host, ...options }: Options = {}) {
    this.host = host ?? new WorkflowHost({ workflows: [workflow], ...options });
    const { workflowId, runId } = this;
    const ids = { namespace: 'default', taskQueue: 'default', workflowId, runId, firstRunId: runId };
    this.append({ type: 'workflowStarted', ...ids, workflowType: workflow.name, attempt: 1, input, ...started });
  }

  static async start(workflow: AnyWorkflow, options?: Options): Promise<FakeRuntime> {
    const run = new FakeRuntime(workflow, options);
    await run.task();
    return run;
  }

  get result() {
    const { conclusion } = this.answer;
    if (conclusion?.type !== 'complete') throw new Error(`The run has not completed: ${JSON.stringify(this.answer)}`);
    return conclusion.result;
  }

  /** The steps that have no outcome, oldest first. */
  get pending() {
    const open = new Map();
    for (const event of this.history) {
      if (!('seq' in event)) continue;
      if (event.type === 'stepCanceled') {
        if (event.abandon || open.get(event.seq)?.type === 'timerStarted') open.delete(event.seq);
      } else if (ENDS_STEP.test(event.type)) open.delete(event.seq);
      else if ('cause' in event) open.set(event.seq, event);
    }
    return [...open.values()];
  }

  get pendingNames() {
    return this.pending.map(label);
  }

  /** The names of the steps that were asked to stop. */
  get canceled() {
    const steps = this.history.filter((event) => 'cause' in event);
    return this.events('stepCanceled').map(({ seq }) => label(steps.find((step) => step.seq === seq)));
  }

  events(type: string) {
    return this.history.filter((event) => event.type === type);
  }

  append(body: object): void {
    const index = this.history.length;
    const crowded = index === this.crowdedAt || undefined;
    this.history.push(JSON.parse(JSON.stringify({ ...body, index, at: this.now, crowded })));
  }

  nextTask(extra: Partial<WorkflowTask> = {}): WorkflowTask {
    const { workflowId, runId, processed, crowdedAt, now } = this;
    const base = extra.readOnly ? undefined : this.base;
    const events = base === undefined ? [...this.history] : this.history.slice(processed).filter(isInput);
    const address = { shard: 0, epoch: 1, round: 0, taskId: `task-${++this.#tasks}`, workflowId, runId };
    const through = this.history.length;
    return { type: 'workflowTask', ...address, base, events, through, processed, crowdedAt, now, ...extra };
  }

  async task(extra: Partial<WorkflowTask> = {}) {
    const task = this.nextTask(extra);
    this.answer = await this.host.answer(task);
    if (task.readOnly) return this.answer;
    this.base = this.answer.outcome === 'progress' ? task.taskId : undefined;
    if (this.answer.outcome === 'cacheMiss') return this.task(extra);
    if (this.answer.outcome === 'progress') {
      this.processed = task.through;
      for (const decision of this.answer.decisions) this.append(decision);
    }
    return this.answer;
  }

  give(input: object) {
    this.append(input);
    return this.task();
  }

  /** Moves the run to a new worker with other code. */
  deploy(workflow: AnyWorkflow, options: Partial<WorkflowHostOptions> = {}) {
    this.host = new WorkflowHost({ workflows: [workflow], ...options });
    return this.task();
  }

  step(name: string) {
    const step = this.pending.find((candidate) => label(candidate) === name);
    if (!step) throw new Error(`No step "${name}" is pending: ${JSON.stringify([this.pendingNames, this.answer])}`);
    return step;
  }

  complete(name: string, result?: unknown) {
    return this.give({ type: 'activityCompleted', seq: this.step(name).seq, attempt: 1, result });
  }

  fail(name: string, failure = { name: 'Error', message: `${name} broke` }) {
    const canceled = this.canceled.includes(name) || undefined;
    return this.give({ type: 'activityFailed', seq: this.step(name).seq, attempt: 1, failure, canceled });
  }

  /** Fires the timer that is due first. */
  fire() {
    const [timer] = this.pending.filter((step) => step.type === 'timerStarted').sort((a, b) => a.fireAt - b.fireAt);
    this.now = Math.max(this.now, timer.fireAt);
    return this.give({ type: 'timerFired', seq: timer.seq });
  }

  signal(name: string, input?: unknown) {
    return this.give({ type: 'signalReceived', name, input });
  }

  cancel() {
    return this.give({ type: 'cancelRequested' });
  }

  update(name: string, input?: unknown) {
    return this.task({ updates: [{ updateId: `update-${this.#tasks}`, name, input }] });
  }

  async query(name: string, input?: unknown) {
    return (await this.task({ queries: [{ queryId: 'query', name, input }] })).queries[0];
  }

  local(name: string) {
    return this.host.localActivity({ ...this.step(name), workflowId: this.workflowId, runId: this.runId });
  }
}

function label(step): string {
  return step.name ?? step.workflowType ?? (step.type === 'timerStarted' ? 'timer' : 'cancel');
}
