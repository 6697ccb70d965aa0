import { checkInteger } from '../option-checks.js';
import type { WorkflowTarget } from '../protocol/api.js';
import type { HistoryPage } from '../protocol/description.js';
import type { HistoryEvent } from '../protocol/history.js';
import type { Connection } from './connection.js';
import type { CallOptions } from './options.js';
import { showEvents } from './views.js';

export interface HistoryOptions extends CallOptions {
  /** The index of the first event. @default 0 */
  from?: number;
  /** The most events to return. By default, all. */
  limit?: number;
  /** Leaves payloads as the codecs wrote them. */
  raw?: boolean;
}

export async function readHistory(
  connection: Connection,
  target: WorkflowTarget,
  options: HistoryOptions,
): Promise<HistoryEvent[]> {
  const wanted = options.limit === undefined ? undefined : checkInteger(options.limit, 1, 'limit');
  const events: HistoryEvent[] = [];
  let { runId } = target;
  let from: number | undefined = checkInteger(options.from ?? 0, 0, 'from');
  while (from !== undefined && events.length !== wanted) {
    const limit = wanted && wanted - events.length;
    const page: HistoryPage = await connection.call('history', { ...target, runId, from, limit }, options.signal);
    for (const event of options.raw ? page.events : await showEvents(connection.settings.payloads, page.events)) {
      events.push(event);
    }
    // Every page comes from one run, even if it continues as new meanwhile.
    runId = page.runId;
    from = page.next;
  }
  return events;
}
