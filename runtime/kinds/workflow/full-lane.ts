import type { Progress } from '../../../sdk/protocol/worker.js';
import type { Run } from '../../actors/workflow/index.js';
import { PUBLISHER, type Receiver } from '../../contracts/inbox.js';
import type { Outbox } from '../../shard/outbox.js';

/** The receiver of a full lane of the outbox that the function's answer would add to, if there is one. */
export function fullLaneOf(outbox: Outbox, run: Run, progress: Progress): Receiver | undefined {
  if (!outbox.isOverLimit) return undefined;
  for (const receiver of receiversOf(outbox, run, progress)) if (outbox.isFull(receiver)) return receiver;
  return undefined;
}

/** Leaves out the stopping of children, which adds no more than starting them did. */
function* receiversOf(outbox: Outbox, run: Run, { decisions, conclusion }: Progress): Generator<Receiver> {
  const { namespace, parent, schedule, replyTo } = run;
  for (const decision of decisions) {
    if ('workflowId' in decision) yield outbox.receiverOf({ namespace, id: decision.workflowId });
    else if (decision.type === 'messageEmitted' && outbox.publishes(namespace, 'message', decision.topic))
      yield PUBLISHER;
  }
  if (!conclusion) return;
  if (outbox.publishes(namespace, 'lifecycle')) yield PUBLISHER;
  if (conclusion.type === 'continueAsNew') return;
  if (parent) yield outbox.receiverOf({ namespace, id: parent.workflowId });
  if (schedule) yield outbox.receiverOf({ namespace, id: schedule.id });
  if (replyTo && outbox.publishes(namespace, 'result', replyTo.topic)) yield PUBLISHER;
}
