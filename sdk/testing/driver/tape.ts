import { fromFailure } from '../../errors/index.js';
import { type Decision, type Ending, type HistoryEvent, type Input, isInput } from '../../protocol/history.js';
import type { Failure } from '../../protocol/json.js';
import type { Progress, WorkflowTask } from '../../protocol/worker.js';
import { WorkflowHost, type WorkflowHostOptions } from '../../workflow/host.js';

export type Calls = Pick<WorkflowTask, 'updates' | 'queries' | 'readOnly'>;

/** One run's history and clock, and the real engine that reads and extends it. */
export class Tape {
  readonly events: HistoryEvent[] = [];
  readonly host: WorkflowHost;
  #processed = 0;
  #tasks = 0;
  #base: string | undefined;
  #blockedBy: Failure | undefined;

  constructor(
    options: WorkflowHostOptions,
    readonly run: { workflowId: string; runId: string },
    public now: number,
  ) {
    this.host = new WorkflowHost({
      ...options,
      onBlocked: (answer) => {
        if (answer.outcome === 'blocked') this.#blockedBy = answer.failure;
      },
    });
  }

  get hasUnseenInput(): boolean {
    return this.events.slice(this.#processed).some(isInput);
  }

  append(event: Input | Decision | Ending): void {
    this.events.push({ ...event, index: this.events.length, at: this.now });
  }

  /** Gives the function what it has not seen and records its decisions. Rejects with whatever blocks it. */
  async play(calls: Calls = {}): Promise<Progress> {
    if (this.#blockedBy) throw fromFailure(this.#blockedBy);
    const base = calls.readOnly ? undefined : this.#base;
    const task: WorkflowTask = {
      type: 'workflowTask',
      ...{ shard: 0, epoch: 0, round: 0, taskId: String(++this.#tasks) },
      ...this.run,
      ...calls,
      base,
      events: base === undefined ? [...this.events] : this.events.slice(this.#processed).filter(isInput),
      through: this.events.length,
      processed: this.#processed,
      now: this.now,
    };
    const answer = await this.host.answer(task);
    if (answer.outcome === 'progress') {
      if (calls.readOnly) return answer;
      this.#base = task.taskId;
      this.#processed = task.through;
      for (const decision of answer.decisions) this.append(decision);
      return answer;
    }
    if (answer.outcome === 'blocked') this.#blockedBy = answer.failure;
    this.#base = undefined;
    return this.play(calls);
  }
}
