import type { Failure, HistoryEvent } from '../../sdk/client/index.js';
import { formatTime } from '../format.js';

export type EntryKind = 'run' | 'activity' | 'timer' | 'signal' | 'update' | 'child' | 'message' | 'state';

/** One line of the timeline: a step with its outcome, or something that just happened. */
export interface Entry {
  /** Of its first event. */
  index: number;
  kind: EntryKind;
  name: string;
  startedAt: number;
  /** Absent while it is open. */
  endedAt?: number;
  /** Absent for what has no outcome. */
  status?: 'running' | 'completed' | 'failed' | 'canceled';
  seq?: number;
  attempt?: number;
  input?: unknown;
  result?: unknown;
  failure?: Failure;
  /** The other workflow. */
  peer?: { id: string; runId?: string };
}

type Content = Pick<Entry, 'kind' | 'name'> & Partial<Entry>;

const ENDINGS = {
  workflowCompleted: 'Completed',
  workflowFailed: 'Failed',
  workflowCanceled: 'Canceled',
  workflowTerminated: 'Terminated',
  workflowTimedOut: 'Timed out',
  workflowContinuedAsNew: 'Continued as new',
};

const RUN_EVENTS: Partial<Record<HistoryEvent['type'], string>> = {
  ...ENDINGS,
  workflowPaused: 'Paused',
  workflowResumed: 'Resumed',
  cancelRequested: 'Cancel requested',
};

/** Folds one run's events into timeline entries, in constant time for each. */
export class Story {
  readonly entries: Entry[] = [];
  input: unknown;
  traceId: string | undefined;
  /** By step number or update id. */
  private readonly open = new Map<number | string, Entry>();

  add(event: HistoryEvent): void {
    const { index, at } = event;
    const opened = opens(event);
    if (opened) {
      const [key, content] = opened;
      const entry: Entry = { index, startedAt: at, status: 'running', ...content };
      this.entries.push(entry);
      this.open.set(key, entry);
      return;
    }
    if (event.type === 'workflowStarted') {
      this.input = event.input;
      this.traceId = event.headers?.traceparent?.split('-')[1];
    }
    const moment = momentOf(event);
    if (moment) this.entries.push({ index, startedAt: at, endedAt: at, ...moment });
    if (event.type in ENDINGS) for (const key of this.open.keys()) this.close(key, at, { status: 'canceled' });
    else this.settle(event);
  }

  private settle(event: HistoryEvent): void {
    const key = 'seq' in event ? event.seq : 'updateId' in event ? event.updateId : undefined;
    const entry = key === undefined ? undefined : this.open.get(key);
    if (key === undefined || !entry) return;
    if (event.type === 'childStarted') {
      entry.peer = { id: event.workflowId, runId: event.runId };
    } else if (event.type === 'stepCanceled') {
      // Anything else goes on to report its own outcome.
      if (event.abandon || entry.kind === 'timer') this.close(key, event.at, { status: 'canceled' });
    } else {
      const { result, failure, attempt, canceled } = event as Partial<Entry> & { canceled?: true };
      const status = canceled ? 'canceled' : failure ? 'failed' : 'completed';
      this.close(key, event.at, { status, result, failure, attempt });
    }
  }

  private close(key: number | string, endedAt: number, outcome: Partial<Entry>): void {
    Object.assign(this.open.get(key) ?? {}, outcome, { endedAt });
    this.open.delete(key);
  }
}

function opens(event: HistoryEvent): [number | string, Content] | undefined {
  switch (event.type) {
    case 'activityScheduled':
      return [event.seq, { kind: 'activity', name: event.name, seq: event.seq, input: event.input }];
    case 'timerStarted':
      return [event.seq, { kind: 'timer', name: `until ${formatTime(event.fireAt)}` }];
    case 'childRequested':
      return [
        event.seq,
        { kind: 'child', name: event.workflowType, input: event.input, peer: { id: event.workflowId } },
      ];
    case 'signalSent':
      return [event.seq, { kind: 'message', name: event.name, input: event.input, peer: { id: event.workflowId } }];
    case 'cancelSent':
      return [event.seq, { kind: 'message', name: 'cancel', input: event.reason, peer: { id: event.workflowId } }];
    case 'updateAccepted':
      return [event.updateId, { kind: 'update', name: event.name, input: event.input }];
    default:
      return undefined;
  }
}

function momentOf(event: HistoryEvent): Content | undefined {
  switch (event.type) {
    case 'workflowStarted':
      return { kind: 'run', name: 'Started', input: event.input };
    case 'signalReceived':
      return { kind: 'signal', name: event.name, input: event.input };
    case 'updateRepeated':
      return { kind: 'update', name: `${event.name}, delivered again`, input: event.input };
    case 'statePublished':
      return { kind: 'state', name: typeof event.state === 'string' ? event.state : 'Published', input: event.state };
    case 'attributesSet':
      return { kind: 'state', name: 'Attributes set', input: event.values };
    case 'patchMarked':
      return { kind: 'run', name: `Patch ${event.id}` };
    case 'messageEmitted':
      return { kind: 'message', name: `Emitted to ${event.topic}`, input: event.message };
    default: {
      const name = RUN_EVENTS[event.type];
      const { reason, result, failure } = event as Partial<Entry> & { reason?: string };
      return name === undefined
        ? undefined
        : { kind: 'run', name: reason ? `${name}: ${reason}` : name, result, failure };
    }
  }
}
