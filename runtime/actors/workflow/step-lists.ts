import type { ActivityType } from './contract.js';
import { type PendingActivity, type PendingStep, type PendingTimer, type Run, taskQueueOf } from './run.js';

/** A run with fewer steps is listed afresh on each question, which costs less than keeping its lists. */
const WIDE_RUN_STEPS = 32;

/** Activities of one type that wait for a slot on a worker. */
interface ActivityQueue extends ActivityType {
  readonly seqs: number[];
}

/**
 * A run's pending steps, sorted so that no input has to scan them all. Each list holds `seq`s, oldest first. They follow
 * from the state, and are not stored.
 */
class StepLists {
  /** Activities with a failed attempt, and those without. */
  readonly failing: number[] = [];
  readonly healthy: number[] = [];
  /** Those that the function still waits for. */
  readonly children: number[] = [];
  /** Soonest first. */
  readonly timers: number[] = [];
  private readonly queuesByType = new Map<string, ActivityQueue>();

  constructor(private readonly run: Run) {
    for (const step of Object.values(run.steps)) this.add(step);
  }

  get queues(): ActivityQueue[] {
    return [...this.queuesByType.values()].sort((a, b) => (a.seqs[0] as number) - (b.seqs[0] as number));
  }

  queued(taskQueue: string, name: string): readonly number[] {
    return this.queuesByType.get(typeKey(taskQueue, name))?.seqs ?? [];
  }

  add(step: PendingStep): void {
    for (const list of this.listsOf(step)) list.splice(this.placeIn(list, step), 0, step.seq);
  }

  /** The step must still be in the run, and as it was when it was added. */
  remove(step: PendingStep): void {
    for (const list of this.listsOf(step)) list.splice(this.placeIn(list, step), 1);
    if (!isQueued(step)) return;
    const key = typeKey(taskQueueOf(this.run, step), step.name);
    if (this.queuesByType.get(key)?.seqs.length === 0) this.queuesByType.delete(key);
  }

  private listsOf(step: PendingStep): number[][] {
    if (step.kind === 'timer') return [this.timers];
    if (step.kind !== 'activity') return step.kind === 'child' && !step.abandoned ? [this.children] : [];
    const byHealth = step.lastFailure ? this.failing : this.healthy;
    return isQueued(step) ? [byHealth, this.queueOf(step).seqs] : [byHealth];
  }

  private queueOf(activity: PendingActivity): ActivityQueue {
    const taskQueue = taskQueueOf(this.run, activity);
    const key = typeKey(taskQueue, activity.name);
    const queue = this.queuesByType.get(key) ?? { taskQueue, name: activity.name, seqs: [] };
    this.queuesByType.set(key, queue);
    return queue;
  }

  private placeIn(list: number[], step: PendingStep): number {
    let low = 0;
    for (let high = list.length; low < high; ) {
      const middle = (low + high) >> 1;
      const seq = list[middle] as number;
      const sooner = step.kind === 'timer' ? (this.run.steps[seq] as PendingTimer).fireAt - step.fireAt : 0;
      if ((sooner || seq - step.seq) < 0) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

/** Keyed by the steps, which a run's end replaces. */
const kept = new WeakMap<Run['steps'], StepLists>();

export function stepLists(run: Run): StepLists {
  const lists = keptStepLists(run) ?? new StepLists(run);
  if (run.stepCount >= WIDE_RUN_STEPS) kept.set(run.steps, lists);
  return lists;
}

/** The lists that the fold must keep in line with the steps. */
export function keptStepLists(run: Run): StepLists | undefined {
  return kept.get(run.steps);
}

function isQueued(step: PendingStep): step is PendingActivity & { phase: 'ready' } {
  return step.kind === 'activity' && step.phase === 'ready' && !step.local;
}

function typeKey(taskQueue: string, name: string): string {
  return `${taskQueue.length}:${taskQueue}${name}`;
}
