import type { HistoryEvent } from '../../../sdk/protocol/history.js';
import type { Problem } from '../../../sdk/protocol/problem.js';
import type { CommandOf, Redone } from '../commands.js';
import { closeRun } from './ending.js';
import type { RunTurn } from './events.js';
import { withReason } from './failures.js';
import { notFound, notLatest } from './problems.js';
import { failCanceledActivities, rebase } from './rebase.js';
import { carriedFrom, checkRedelivery, redeliver } from './redelivery.js';
import { planReset } from './reset-plan.js';
import { isOpen, type Run, refOf } from './run.js';
import { newRunId } from './run-id.js';

/** What rules a reset out, before any history is read. */
export function whyNotReset(latest: Run, { ifLatest, runId = latest.runId }: CommandOf<'reset'>): Problem | undefined {
  return ifLatest && runId !== latest.runId ? notLatest(latest.workflowId, runId, latest.runId) : undefined;
}

export function onReset(turn: RunTurn, command: CommandOf<'reset'>, past?: { run: Run; events: HistoryEvent[] }): void {
  const { requestId } = command;
  const current = turn.state;
  const objection = current && whyNotReset(current, command);
  if (objection || !past) {
    turn.answer(requestId, { problem: objection ?? notFound(command, command.runId) });
    return;
  }
  const source = current?.runId === past.run.runId ? current : past.run;
  const plan = planReset(source, past.events, command.event ?? 1);
  if ('code' in plan) {
    turn.answer(requestId, { problem: plan });
    return;
  }
  const problem = checkRedelivery(turn, source, plan.repeated);
  if (problem) {
    turn.answer(requestId, { problem });
    return;
  }
  const carried = carriedFrom(turn, source);
  const runId = newRunId(command, requestId, current?.runId);
  const { parent } = source;
  if (isOpen(current)) {
    const reason = withReason(`it was reset to event ${plan.kept.length}`, command.reason);
    closeRun(
      turn,
      current,
      { type: 'workflowTerminated', reason },
      { runId, parent, adopted: plan.adopted, ...carried },
    );
  }
  const run = rebase(
    turn,
    source,
    { ...plan, kept: plan.kept.map(withoutKey) },
    { runId, parent: parent && { ...parent } },
  );
  failCanceledActivities(turn, run);
  redeliver(turn, run, plan.repeated, carried);
  const value: Redone = command.ifLatest ? { ...refOf(run), previousRunId: source.runId } : refOf(run);
  turn.settle(requestId, { value });
}

/** What a reset does over gets a new key, also if a retry had handed one down. */
function withoutKey(event: HistoryEvent): HistoryEvent {
  return 'idempotencyKey' in event ? { ...event, idempotencyKey: undefined } : event;
}
