import type { RunRef } from '../../../sdk/protocol/api.js';
import type { Input, Leftovers, ParentLink } from '../../../sdk/protocol/history.js';
import type { Attributes, Failure, Headers, Payload } from '../../../sdk/protocol/json.js';
import type { ActivitySpec, ParentClose, RetrySpec } from '../../../sdk/protocol/options.js';
import type { UpdateCall } from '../../../sdk/protocol/worker.js';
import type { ChildRequest } from '../commands.js';
import type { RunCore } from './contract.js';

// The state shares payloads, failures and options with the events that brought them, so those are never changed.

/** The worker that was given an attempt, and the task that carried it. */
export interface Holder {
  worker: string;
  taskId: string;
}

export interface PendingActivity {
  kind: 'activity';
  seq: number;
  name: string;
  input?: Payload;
  options?: ActivitySpec;
  local?: true;
  headers?: Headers;
  /** That of the earlier run which began it. */
  idempotencyKey?: string;
  scheduledAt: number;
  /** The attempt under way, or else the next one. */
  attempt: number;
  /** A `deferred` attempt has left its worker and ends by token. */
  phase: 'backoff' | 'ready' | 'running' | 'deferred';
  /** When the attempt started. Before that, when it was or will be allowed to. */
  since: number;
  holder?: Holder;
  /** Of the attempts that timed out or were taken for lost. One of them may still bring a result. */
  formerHolders?: Holder[];
  heartbeatAt?: number;
  heartbeatDetails?: Payload;
  lastFailure?: Failure;
  canceled?: true;
}

export interface PendingTimer {
  kind: 'timer';
  seq: number;
  fireAt: number;
  /** Absent if it waits for a date. */
  duration?: number;
}

/** A step whose outcome another workflow reports. */
interface PeerStep {
  seq: number;
  workflowId: string;
  /** The run that asked for it, if a reset has handed it on since. The peer knows the step by that run's id. */
  askedBy?: string;
}

export interface PendingChild extends PeerStep {
  kind: 'child';
  workflowType: string;
  parentClose?: ParentClose;
  /** The function no longer waits for it, but the parent-close policy still holds. */
  abandoned?: true;
  canceled?: true;
}

export interface PendingMessage extends PeerStep {
  kind: 'message';
}

export type PendingStep = PendingActivity | PendingTimer | PendingChild | PendingMessage;

/** A step that a retried run's predecessor began after its failure. */
export interface LaterStep {
  /** Present if it finished. */
  outcomes?: StepOutcome[];
  idempotencyKey?: string;
  child?: { workflowId: string; seq: number };
}

export type StepOutcome = Extract<Input, { seq: number }>;

export type Deadline = [at: number, seq: number];

export interface Run extends RunCore {
  firstRunId: string;
  previousRunId?: string;
  attempt: number;
  startedAt: number;
  closedAt?: number;
  /** When a closed run's retention ends. */
  expiresAt?: number;
  /** When the first of the workflow id's earlier runs began, and when the last is deleted. */
  earlier?: { since: number; until: number };
  parent?: ParentLink;
  schedule?: { id: string; time: number };
  replyTo?: { topic: string; requestId: string };
  attributes: Attributes;
  published?: Payload;

  /** Set until the run begins. */
  delayedUntil?: number;
  executionTimeout?: number;
  executionDeadline?: number;
  runTimeout?: number;
  runDeadline?: number;
  /** That deadline has passed, and the run is about to close. */
  isOverdue?: true;
  /** What another attempt needs. Kept only under a retry policy, because an input may be large. */
  rerun?: { retry: RetrySpec; input?: Payload; headers?: Headers };
  /** Why the previous attempt failed. */
  lastFailure?: Failure;

  /** A retry began it, so only workers with that capability get its tasks. */
  isRetry?: true;
  /** By fingerprint, oldest first, until the function asks for them again. A further retry takes over what is left. */
  laterSteps?: Record<string, LaterStep[]>;
  /** The first step that the reset or retry which began it did not keep. */
  redoneFromSeq?: number;
  /** Whether a compensation has begun. It is absent if the worker that answered last could not tell. */
  compensated?: boolean;
  /** Parents that wait for the id, while an earlier child of theirs is being canceled. */
  waitingParents?: ChildRequest[];

  /** An estimate of the history's size as JSON. */
  historyBytes: number;
  /** Likewise for the pending activities' heartbeat details and last failures, which are in no history. */
  attemptBytes?: number;
  /** The index of the newest event for the function. */
  lastInput: number;
  /** The index of the event that led to the newest step. */
  lastStepCause?: number;
  /** The function must run even without a new input, as after a reset or a lifted block. */
  taskOwed?: true;
  /** The function has ended, but must first be given the signals that came meanwhile. */
  closing?: true;
  /** The next input must tell the function so. */
  clockWentBack?: true;
  /** When it learnt that a clock which was behind had been set right. Earlier times seem longer ago than they are. */
  clockSetForwardAt?: number;
  unreadSignals: number;
  /** Those among the first `through` events, by the worker's count. */
  seenUnread?: { through: number; byName: [name: string, count: number][] };
  /** The start event's, until the function has taken one of those signals. */
  restartedWith?: number;
  leftovers?: Leftovers;
  awaitedSignals?: string[];
  /** Ids of the accepted updates whose callers still wait. */
  updates: string[];
  /** Those that a reset delivered again, and that the function has not accepted yet. */
  repeatedUpdates?: UpdateCall[];
  cancel?: { reason?: string };
  /** Set if the previous run passed its cancel on: how many signals came with that. */
  signalsBeforeCancel?: number;
  pause?: { reason?: string };

  steps: Record<number, PendingStep>;
  stepCount: number;
  /** How many activities wait for a slot on a worker. */
  queuedActivities: number;
  readyLocalActivities: number[];
  /** A binary min-heap over the steps. Only its first entry is sure to be current. */
  deadlines: Deadline[];
  /** The key of activity tokens. It is drawn for the first attempt, and is no part of the history. */
  secret?: string;
  /** How far the activities that were being retried had come when the run closed. */
  interrupted?: { seq: number; attempt: number; failure: Failure }[];
}

export function isOpen(run: Run | undefined): run is Run & { status: 'RUNNING' } {
  return run?.status === 'RUNNING';
}

/** From then on any of its rows may be gone, in any order. */
export function isPastRetention({ expiresAt }: Run, now: number): boolean {
  return expiresAt !== undefined && expiresAt <= now;
}

export function isActive(run: Run): boolean {
  return run.status === 'RUNNING' && run.delayedUntil === undefined && !run.pause && !run.isOverdue;
}

/** A blocked run always needs one, since only an answer can clear the block, except while it waits for a retry. */
export function needsTask(run: Run): boolean {
  if (run.blocked?.retry?.at !== undefined) return false;
  return isActive(run) && (hasNews(run) || run.readyLocalActivities.length > 0);
}

/** Whether an answer of the function would change the run, even one without decisions. */
export function hasNews(run: Run): boolean {
  return run.lastInput >= run.processed || run.taskOwed === true || run.blocked !== undefined;
}

export function taskQueueOf(run: Run, activity: Pick<PendingActivity, 'local' | 'options'>): string {
  return activity.local ? run.taskQueue : (activity.options?.taskQueue ?? run.taskQueue);
}

export function refOf(run: Run): RunRef {
  return { id: run.workflowId, runId: run.runId };
}
