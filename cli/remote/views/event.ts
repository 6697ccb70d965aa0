import type { HistoryEvent } from '../../../sdk/protocol/history.js';
import type { Failure } from '../../../sdk/protocol/json.js';
import { headline } from './failure.js';
import { pairs, time } from './format.js';
import type { Row } from './table.js';

export const EVENT_HEADING = ['EVENT', 'TIME', 'TYPE', 'DETAILS'];

/** The fields that tell people something, in the order in which they are shown. */
const SHOWN = `seq name workflowType workflowId topic id attempt fireAt reason timeout status failure input result state
  message values nextRunId restartedAs unreadSignals unreadUpdates`.split(/\s+/);

function readable(name: string, value: unknown): unknown {
  if (name === 'failure') return headline(value as Failure);
  return name === 'fireAt' ? time(value as number) : value;
}

function eventDetails(event: HistoryEvent): string {
  const all = new Map(Object.entries(event));
  const present = SHOWN.filter((name) => all.get(name) !== undefined);
  return pairs(Object.fromEntries(present.map((name) => [name, readable(name, all.get(name))])));
}

export function eventRow(event: HistoryEvent): Row {
  return [event.index, new Date(event.at).toISOString(), event.type, eventDetails(event)];
}
