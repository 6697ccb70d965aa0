import type { Commits } from './commits.js';
import { check } from './violation.js';

/** What leaves a shard other than replies, and what workers then do. */
export class Effects {
  /** Messages that reached the publisher. */
  readonly published = new Set<string>();
  /** The result of each call of an activity's function, with the step that it was for. */
  readonly results = new Map<string, string>();
  private readonly attempts = new Set<string>();
  private readonly keys = new Map<string, string>();

  constructor(private readonly commits: Commits) {}

  sent(sender: number, receiver: number, number: number): void {
    const pair = `${sender}>${receiver}`;
    check(number <= this.commits.sent.get(pair), 'durable', () => `Message ${number} of ${pair} left.`);
  }

  confirmed(sender: number, receiver: number, number: number): void {
    const pair = `${sender}>${receiver}`;
    const committed = this.commits.received.get(pair) ?? 0;
    check(number <= committed, 'durable', () => `Message ${number} of ${pair} was confirmed.`);
  }

  publishing(id: string): void {
    check(this.commits.notices.has(id), 'durable', () => `Message ${id} left for its topic.`);
  }

  dispatched({ shard, taskId, workflowId }): void {
    check(this.commits.attempts.has(`${shard}/${taskId}`), 'durable', () => `Task ${taskId} of ${workflowId} left.`);
  }

  /** The key that the step had in the runs which this one retries. None of those may have finished it. */
  private keyBeforeRetry(runId: string, label: string): string | undefined {
    const { isRetry, previousRunId } = this.commits.runs.get(runId).started;
    if (!isRetry) return undefined;
    const before = this.commits.runs.get(previousRunId);
    const isDone = before.ofType('activityCompleted').some(({ result }) => this.results.get(result) === label);
    check(!isDone, 'steps', () => `The retry of ${before.name} ran ${label} again.`);
    return this.keys.get(`${previousRunId}/${before.ordinal} ${label}`) ?? this.keyBeforeRetry(previousRunId, label);
  }

  /** Notes a call of an activity's function, and gives it a result that no other call has. */
  executed({ info, idempotencyKey }, label: string, maxAttempts: number): string {
    // A start that is repeated after its run was deleted, and its mark has expired, gets the same run id again.
    const step = `${info.runId}/${this.commits.runs.get(info.runId).ordinal} ${label}`;
    const attempt = `${step} attempt ${info.attempt}`;
    const again = this.attempts.has(attempt) || info.attempt > maxAttempts;
    check(!again, 'steps', () => `${info.workflowId} ran ${attempt} once too often.`);
    this.attempts.add(attempt);
    const first = this.keys.get(step) ?? this.keyBeforeRetry(info.runId, label) ?? idempotencyKey;
    check(first === idempotencyKey, 'steps', () => `The idempotency key changed in ${attempt}.`);
    this.keys.set(step, first);
    const result = `result-${this.results.size + 1}`;
    this.results.set(result, label);
    return result;
  }
}
