import { fromFailure, NonDeterminismError } from '../errors/index.js';
import type { HistoryEvent } from '../protocol/history.js';
import type { Conclusion, WorkflowTask } from '../protocol/worker.js';
import { decodeTask } from './coding.js';
import { Execution } from './execution.js';
import { type EngineOptions, type EngineSettings, toEngineSettings } from './settings.js';

/** The endings that only the function can cause. The runtime may also fail a run, at a limit. */
const CONCLUSIONS: Partial<Record<HistoryEvent['type'], Conclusion['type']>> = {
  workflowCompleted: 'complete',
  workflowCanceled: 'cancel',
  workflowContinuedAsNew: 'continueAsNew',
};

/** Runs today's code against one run's history, and rejects with whatever would block that run. No step is executed. */
export async function replayHistory(events: readonly HistoryEvent[], options: EngineOptions): Promise<void> {
  const settings = toEngineSettings({ ...options, logger: undefined });
  const whole: WorkflowTask = {
    type: 'workflowTask',
    shard: 0,
    epoch: 0,
    round: 0,
    taskId: 'replay',
    workflowId: '',
    runId: '',
    events: [...events],
    through: events.length,
    processed: events.length,
    crowdedAt: events.find((event) => event.crowded)?.index,
    now: events.at(-1)?.at ?? 0,
  };
  const { task } = await decodeTask(settings.payloads, whole);
  try {
    await check(task, settings);
  } catch (error) {
    // A history does not say whether the inputs after its last decision ever reached the function. Either reading will do.
    const decided = events.findLast((event) => 'cause' in event)?.cause ?? -1;
    await check({ ...task, processed: decided + 1 }, settings).catch(() => Promise.reject(error));
  }
}

async function check(task: WorkflowTask, settings: EngineSettings): Promise<void> {
  const execution = new Execution(task.events[0], settings);
  execution.beginReplay(task.events, task.processed);
  const { conclusion } = await execution.perform(task);
  const ending = task.events.at(-1);
  const failedByItself = ending?.type === 'workflowFailed' && ending.failure.name !== 'Refusal';
  const expected = failedByItself ? 'fail' : ending && CONCLUSIONS[ending.type];
  if (!expected || conclusion?.type === expected) return;
  // The runtime ends a run that would pass its cancel on for ever.
  if (expected === 'cancel' && conclusion?.type === 'continueAsNew') return;
  const actual = conclusion ? `ends it with "${conclusion.type}"` : 'still waits there';
  const cause = conclusion?.type === 'fail' ? fromFailure(conclusion.failure) : undefined;
  throw new NonDeterminismError(`The history ends with "${expected}", but the code ${actual}.`, { cause });
}
