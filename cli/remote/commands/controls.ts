import type { Command } from 'commander';
import type { RunRef } from '../../../sdk/protocol/api.js';
import { wholeNumber } from '../../flags.js';
import { actByQuery, checkTarget, type TargetFlags, targetFlags } from '../batch.js';
import { addRemote, localFlag, reasonFlag, type Session } from '../declare.js';
import { quoted } from '../views/format.js';

const CONTROLS = {
  cancel: { summary: 'ask a workflow to clean up and stop', done: 'was asked to cancel' },
  terminate: { summary: 'end a workflow at once, with no cleanup', done: 'is terminated' },
  pause: { summary: 'hold a workflow where it is', done: 'is paused' },
  resume: { summary: 'let a paused workflow go on', done: 'is resumed' },
} as const;

type ControlFlags = TargetFlags & { reason?: string; event?: number; ifLatest?: boolean };

async function control(kind: keyof typeof CONTROLS, session: Session<ControlFlags>, id?: string): Promise<void> {
  const { runId, reason, requestId } = session.flags;
  checkTarget(session.flags, id);
  if (id === undefined) return actByQuery(session, { kind, reason });
  await session.client.handle(id, { runId })[kind]({ reason, requestId });
  await session.show({ id }, `Workflow ${quoted(id)} ${CONTROLS[kind].done}.`);
}

async function reset(session: Session<ControlFlags>, id?: string): Promise<void> {
  const { reason, event, ifLatest, requestId } = session.flags;
  checkTarget(session.flags, id);
  if (id === undefined) return actByQuery(session, { kind: 'reset', reason, event });
  const handle = session.client.handle(id, { runId: session.flags.runId });
  await showNewRun(session, await handle.reset({ reason, event, ifLatest, requestId }));
}

async function retry(session: Session<TargetFlags>, id?: string): Promise<void> {
  const { runId, requestId } = session.flags;
  checkTarget(session.flags, id);
  if (id === undefined) return actByQuery(session, { kind: 'retry' });
  await showNewRun(session, await session.client.handle(id, { runId }).retry({ requestId }));
}

async function showNewRun({ show }: Session, { id, runId }: RunRef): Promise<void> {
  await show({ id, runId }, `Workflow ${quoted(id)} goes on in run ${runId}.`);
}

export function addControls(program: Command): void {
  for (const kind of Object.keys(CONTROLS) as (keyof typeof CONTROLS)[]) {
    addRemote<ControlFlags>(program, {
      syntax: `${kind} [id]`,
      summary: CONTROLS[kind].summary,
      details: 'With --query it acts on the open runs that match.',
      flags: [reasonFlag(), ...targetFlags()],
      examples: [`${kind} order-1042 --reason "ticket 881"`, `${kind} --query "type = 'checkout'" --dry-run`],
      run: (session, id) => control(kind, session, id),
    });
  }
  addRemote(program, {
    syntax: 'reset [id]',
    summary: 'begin a new run from an earlier event',
    details:
      'Steps from that event on are done again. With --query it acts on closed runs too, and skips those that have a newer run.',
    flags: [
      localFlag('--event <n>', 'the first event to do over (default: all after the start)', wholeNumber(0)),
      localFlag('--if-latest', 'with --run-id: refuse if a newer run exists'),
      reasonFlag(),
      ...targetFlags(),
    ],
    examples: ['reset order-1042 --event 7', `reset --query "status = 'FAILED' AND type = 'checkout'" --dry-run`],
    run: reset,
  });
  addRemote(program, {
    syntax: 'retry [id]',
    summary: 'go on from the step that failed',
    details: 'Finished steps are kept. With --query it skips the runs that cannot be retried, so it is safe to repeat.',
    flags: targetFlags(),
    examples: ['retry order-1042', `retry --query "type = 'checkout'" --dry-run`],
    run: retry,
  });
}
