import type { Payloads } from '../payload/index.js';
import { withOpened } from '../payload/payloads.js';
import type { ActivityInvocation, RunDescription, RunSummary, WatchFrame } from '../protocol/description.js';
import type { HistoryEvent } from '../protocol/history.js';
import type { Payload } from '../protocol/json.js';

// What people look at never fails for lack of a codec or converter: such a value stays in its stored form.

const VALUE_FIELDS = ['input', 'state', 'result', 'heartbeatDetails'] as const;

/** Times are milliseconds since the Unix epoch. */
export interface WorkflowSummary<Result = unknown> extends Omit<RunSummary, 'state' | 'result'> {
  /** The last value given to `ctx.publish`. */
  state?: unknown;
  result?: Result;
}

export interface ActivityDescription extends Omit<ActivityInvocation, 'input' | 'result' | 'heartbeatDetails'> {
  input?: unknown;
  result?: unknown;
  heartbeatDetails?: unknown;
}

export interface WorkflowDescription<Result = unknown>
  extends WorkflowSummary<Result>,
    Pick<RunDescription, 'activitiesTruncated'> {
  input?: unknown;
  activities: ActivityDescription[];
}

/** A watch gives a `snapshot`, then each `event` with a `status` after each group, and last an `end`. */
export type WorkflowChange<Result = unknown> = { cursor: string } & (
  | { type: 'snapshot' | 'status' | 'end'; run: WorkflowSummary<Result> }
  | { type: 'event'; runId: string; event: HistoryEvent }
);

/** Events keep the JSON form of their payloads, so that they can be saved and replayed. */
export async function showEvents(payloads: Payloads, events: HistoryEvent[]): Promise<HistoryEvent[]> {
  return payloads.hasCodec ? Promise.all(events.map((event) => payloads.decodeFields(event, true))) : events;
}

export async function showValue(payloads: Payloads, payload: Payload | undefined): Promise<unknown> {
  return payloads.fromPayloadLeniently(
    payloads.hasCodec ? await payloads.decode(payload).catch(() => payload) : payload,
  );
}

async function showValues<Holder extends object>(payloads: Payloads, holder: Holder): Promise<Holder> {
  const shown = (await payloads.decodeFields(holder, true)) as Record<string, unknown>;
  for (const field of VALUE_FIELDS) {
    if (shown[field] !== undefined) shown[field] = payloads.fromPayloadLeniently(shown[field] as Payload);
  }
  return shown as Holder;
}

async function showSummary<Result>(payloads: Payloads, run: RunSummary): Promise<WorkflowSummary<Result>> {
  const shown = await showValues(payloads, run);
  if (shown.blocked && shown.blockedBy) shown.blocked = withOpened(shown.blocked, shown.blockedBy);
  return shown as WorkflowSummary<Result>;
}

export async function showDescription<Result>(
  payloads: Payloads,
  run: RunDescription,
): Promise<WorkflowDescription<Result>> {
  const activities = await Promise.all(run.activities.map((activity) => showValues(payloads, activity)));
  return { ...(await showSummary<Result>(payloads, run)), activities };
}

export async function showFrame<Result>(payloads: Payloads, frame: WatchFrame): Promise<WorkflowChange<Result>> {
  if (frame.type === 'event') return { ...frame, event: await payloads.decodeFields(frame.event, true) };
  return { ...frame, run: await showSummary<Result>(payloads, frame.run) };
}
