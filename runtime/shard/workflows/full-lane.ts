import type { Progress } from '../../../sdk/protocol/worker.js';
import type { Run } from '../../actors/workflow/index.js';
import { PUBLISHER } from '../../contracts/inbox.js';
import type { Outbox } from '../outbox.js';

/** A full lane of the outbox that the function's answer would add to, if there is one. */
export function fullLaneOf(outbox: Outbox, run: Run, progress: Progress): number | undefined {
  if (!outbox.crowded) return undefined;
  for (const lane of lanesOf(outbox, run, progress)) if (outbox.isFull(lane)) return lane;
  return undefined;
}

/** Leaves out the stopping of children, which adds no more than starting them did. */
function* lanesOf(outbox: Outbox, run: Run, { decisions, conclusion }: Progress): Generator<number> {
  const { namespace, parent, schedule, replyTo } = run;
  for (const decision of decisions) {
    if ('workflowId' in decision) yield outbox.laneTo({ namespace, id: decision.workflowId });
    else if (decision.type === 'messageEmitted' && outbox.publishes(namespace, 'message', decision.topic))
      yield PUBLISHER;
  }
  if (!conclusion) return;
  if (outbox.publishes(namespace, 'lifecycle')) yield PUBLISHER;
  if (conclusion.type === 'continueAsNew') return;
  if (parent) yield outbox.laneTo({ namespace, id: parent.workflowId });
  if (schedule) yield outbox.laneTo({ namespace, id: schedule.id });
  if (replyTo && outbox.publishes(namespace, 'result', replyTo.topic)) yield PUBLISHER;
}
