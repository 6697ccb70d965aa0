import type { SharedOptions } from '../common-options.js';
import type { AnyWorkflow } from '../definitions.js';
import { InvalidOptionError, messageOf } from '../errors/index.js';
import { toInterceptors } from '../interceptors.js';
import { checkKeys, isRecord } from '../option-checks.js';
import { Payloads } from '../payload/index.js';
import type { HistoryEvent, WorkflowStarted } from '../protocol/history.js';
import { checkDefinitions } from '../worker/registration.js';
import { replayHistory as replayEvents } from '../workflow/replay.js';
import type { EngineOptions } from '../workflow/settings.js';

/** What `handle.history()` or the history route gave, or the JSON text of either. */
export type SavedHistory = readonly HistoryEvent[] | { events: readonly HistoryEvent[] } | string;

export interface ReplayOptions extends Pick<SharedOptions, 'converter' | 'codec' | 'interceptors'> {
  workflows: readonly AnyWorkflow[];
}

export interface ReplayResult {
  /** The three names are absent for a history that cannot be read. */
  workflowId?: string;
  runId?: string;
  workflowType?: string;
  /** Absent if the code still matches the history. */
  error?: Error;
}

/** Runs today's code against a saved history, and rejects with whatever would block that run. No activity is run. */
export async function replayHistory(history: SavedHistory, options: ReplayOptions): Promise<void> {
  await replayEvents(toEvents(history), toEngineOptions(options));
}

/** Replays each history in turn. One that fails does not stop the others. */
export async function replayHistories(
  histories: Iterable<SavedHistory> | AsyncIterable<SavedHistory>,
  options: ReplayOptions,
): Promise<ReplayResult[]> {
  const engineOptions = toEngineOptions(options);
  const results: ReplayResult[] = [];
  for await (const history of histories) {
    const result: ReplayResult = {};
    results.push(result);
    try {
      const events = toEvents(history);
      const { workflowId, runId, workflowType } = events[0] as WorkflowStarted;
      Object.assign(result, { workflowId, runId, workflowType });
      await replayEvents(events, engineOptions);
    } catch (error) {
      result.error = error instanceof Error ? error : new Error(messageOf(error));
    }
  }
  return results;
}

function toEngineOptions(options: ReplayOptions): EngineOptions {
  checkKeys(options ?? null, ['workflows', 'converter', 'codec', 'interceptors'], 'the replay options');
  return {
    workflows: checkDefinitions('workflow', options.workflows),
    payloads: new Payloads(options),
    interceptors: toInterceptors(options.interceptors),
  };
}

const unreadable = (why: string) => new InvalidOptionError('history', `The history ${why}`);

function toEvents(history: SavedHistory): HistoryEvent[] {
  const value = typeof history === 'string' ? parse(history) : history;
  const events = isRecord(value) ? value.events : value;
  if (!Array.isArray(events)) throw unreadable('must be an array of events, or an object with one in "events".');
  // A part of a history could pass although the whole would not.
  if (isRecord(value) && value.next !== undefined) throw unreadable('is only its first page. Save all of its events.');
  if (events[0]?.type !== 'workflowStarted') throw unreadable('must begin with a workflowStarted event.');
  const damaged = events.findIndex((event, index) => typeof event?.type !== 'string' || event.index !== index);
  if (damaged >= 0) throw unreadable(`lacks event ${damaged}, or has it out of order.`);
  return events;
}

function parse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw unreadable(`is not JSON: ${messageOf(error)}`);
  }
}
