import type { Wait } from '../../../sdk/protocol/description.js';
import type { Failure } from '../../../sdk/protocol/json.js';
import { titleOf } from './activities.js';
import type { WorkerPresence } from './contract.js';
import { withReason } from './failures.js';
import {
  hasNews,
  isOpen,
  needsTask,
  type PendingActivity,
  type PendingChild,
  type PendingTimer,
  type Run,
} from './run.js';
import { stepLists } from './step-lists.js';

/** Entries of one kind that are spelled out. The rest are counted in one more. */
const MAX_SHOWN = 3;
const EXCERPT_LENGTH = 200;
const ADVICE = 'Check both names, or start a worker that has it.';
const RETRY_ADVICE = 'Workers of the first release do not count, since they cannot run a retried run.';

/** What an open run waits for, the most pressing first. */
export function waitingFor(run: Run, hasWorker: WorkerPresence): Wait[] {
  if (!isOpen(run)) return [];
  const { failing, healthy, children, timers } = stepLists(run);
  const activity = (seq: number) => run.steps[seq] as PendingActivity;
  return [
    ...holds(run),
    ...some('worker', absentWorkers(run, hasWorker), 'types without a worker', (message) => ({ message })),
    ...some('retry', failing, 'failing activities', (seq) => explainRetry(activity(seq))),
    ...some('activity', healthy, 'activities', (seq) => explainActivity(activity(seq))),
    ...some('child', children, 'children', (seq) => explainChild(run.steps[seq] as PendingChild)),
    ...some('signal', run.awaitedSignals ?? [], 'signals', (name) => ({
      message: `Waiting for signal "${excerpt(name)}".${unreadSignals(run)}`,
    })),
    ...some('timer', timers, 'timers', (seq) => explainTimer(run.steps[seq] as PendingTimer)),
  ];
}

function some<Item>(kind: Wait['for'], items: Item[], plural: string, explain: (item: Item) => Omit<Wait, 'for'>) {
  // A count of one would say less than the entry that it stands for.
  const shown = items.length > MAX_SHOWN + 1 ? items.slice(0, MAX_SHOWN) : items;
  const waits = shown.map((item): Wait => ({ for: kind, ...explain(item) }));
  if (shown !== items) waits.push({ for: kind, message: `And ${items.length - MAX_SHOWN} more ${plural}.` });
  return waits;
}

function holds({ pause, delayedUntil: until, lastFailure, attempt, throttledBy, blocked }: Run): Wait[] {
  const waits: Wait[] = [];
  if (pause) {
    waits.push({ for: 'resume', message: withReason('Paused until it is resumed', excerpt(pause.reason ?? '')) });
  }
  if (until !== undefined) {
    const message = lastFailure
      ? `Attempt ${attempt} starts at ${formatTime(until)}. The last one failed with ${explainFailure(lastFailure)}`
      : `Starts at ${formatTime(until)}.`;
    waits.push({ for: 'start', message, until });
  }
  if (blocked?.retry) {
    const { failures, at } = blocked.retry;
    const next = at === undefined ? 'is due' : `is at ${formatTime(at)}`;
    waits.push({ for: 'retry', message: `A codec failed, and try ${failures + 1} ${next}.`, until: at });
  }
  if (throttledBy !== undefined) {
    const receiver = throttledBy < 0 ? 'Kafka' : `shard ${throttledBy}`;
    waits.push({ for: 'worker', message: `Its next task waits until ${receiver} has taken earlier messages.` });
  }
  return waits;
}

/** A misspelt signal is accepted like any other, and would otherwise leave no trace here. */
function unreadSignals(run: Run): string {
  // Until the function has seen them, they may be the awaited ones.
  if (run.unreadSignals === 0 || hasNews(run)) return '';
  return ` Unread signals with other names: ${run.unreadSignals}. The history shows them.`;
}

function absentWorkers(run: Run, hasWorker: WorkerPresence): string[] {
  const messages: string[] = [];
  const check = (kind: 'workflow' | 'activity', taskQueue: string, type: string) => {
    if (hasWorker(kind, taskQueue, type)) return;
    const fact = `No worker on task queue "${excerpt(taskQueue)}" has registered the ${kind} "${excerpt(type)}".`;
    const advice = run.isRetry ? `${ADVICE} ${RETRY_ADVICE}` : ADVICE;
    messages.push(`${fact} ${advice}`);
  };
  if (needsTask(run)) check('workflow', run.taskQueue, run.workflowType);
  if (run.queuedActivities > 0)
    for (const { taskQueue, name } of stepLists(run).queues) check('activity', taskQueue, name);
  return messages;
}

function explainChild({ workflowId, workflowType }: PendingChild): Omit<Wait, 'for'> {
  return { message: `Waiting for child "${excerpt(workflowId)}" of type "${excerpt(workflowType)}".` };
}

function explainTimer({ fireAt }: PendingTimer): Omit<Wait, 'for'> {
  return { message: `Waiting for a timer until ${formatTime(fireAt)}.`, until: fireAt };
}

const PHASES = { backoff: 'is due', ready: 'is queued', running: 'is running', deferred: 'awaits completion by token' };

function explainActivity(activity: PendingActivity): Omit<Wait, 'for'> {
  return { message: `${titleOf(activity)} ${activity.canceled ? 'is being canceled' : PHASES[activity.phase]}.` };
}

function explainRetry(activity: PendingActivity): Omit<Wait, 'for'> {
  const { attempt, phase, since, lastFailure } = activity;
  const until = phase === 'backoff' ? since : undefined;
  const next = `attempt ${attempt} ${PHASES[phase]}${until === undefined ? '' : ` at ${formatTime(until)}`}`;
  return { message: `${titleOf(activity)} failed, and ${next}. ${explainFailure(lastFailure as Failure)}`, until };
}

export function explainFailure({ name, message }: Failure, length = EXCERPT_LENGTH): string {
  return excerpt(`${name}: ${message}`, length);
}

function excerpt(text: string, length = EXCERPT_LENGTH): string {
  return text.length <= length ? text : `${text.slice(0, length).replace(/[\ud800-\udbff]$/, '')}…`;
}

function formatTime(time: number): string {
  const date = new Date(time);
  return Number.isNaN(date.getTime()) ? 'the far future' : date.toISOString();
}
