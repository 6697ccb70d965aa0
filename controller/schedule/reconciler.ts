import { type Client, type ScheduleDescription, ScheduleNotFoundError } from '../../sdk/client/index.js';
import { canonical } from '../json.js';
import { hasStatus } from '../kubernetes/api.js';
import { toTimestamp } from '../kubernetes/objects.js';
import type { Writer } from '../kubernetes/writer.js';
import { accepted, type Outcome, outcomeOfError } from '../outcome.js';
import type { Pass, Reconciler } from '../reconcile.js';
import { readyNotices } from '../status.js';
import { isFinal, type Workflow } from '../workflow/types.js';
import { mirrorRuns } from './mirrors.js';
import { toRuntimeSpec } from './spec.js';
import type { Schedule, ScheduleFacts } from './types.js';

/** A schedule's description shows a run's change a moment after the watch has reported it. */
const RECHECK_DELAY_MS = 1000;
/** How often to check while jitter holds back a run that is due. */
const OVERDUE_POLL_MS = 15_000;

function unlessMissing(error: unknown): undefined {
  if (!(error instanceof ScheduleNotFoundError)) throw error;
}

/** A spec that is refused leaves the earlier one in force. It can still be suspended, and its runs are still shown. */
async function push({ metadata: { name }, spec }: Schedule, { schedules }: Client) {
  let current = await schedules.describe(name).catch(unlessMissing);
  if (!current) return { current: await schedules.create(name, toRuntimeSpec(spec), { paused: spec.suspend }) };
  if (spec.suspend && !current.paused) current = await schedules.pause(name, 'spec.suspend is set');
  try {
    const wanted = toRuntimeSpec(spec);
    if (canonical(wanted) !== canonical(current.spec)) current = await schedules.update(name, wanted);
  } catch (error) {
    return { current, refusal: outcomeOfError(error) };
  }
  if (!spec.suspend && current.paused) current = await schedules.resume(name, 'spec.suspend is not set');
  return { current };
}

function latestOf(known: string | undefined, runs: { time: number }[]): string | undefined {
  const latest = runs.reduce((most, { time }) => Math.max(most, time), known ? Date.parse(known) : -1);
  return latest < 0 ? undefined : toTimestamp(latest);
}

function toFacts(
  before: ScheduleFacts,
  { next: [next], recent, buffered, counts }: ScheduleDescription,
): ScheduleFacts {
  const completed = recent.filter(({ status }) => status === 'COMPLETED');
  return {
    nextScheduleTime: next === undefined ? undefined : toTimestamp(next),
    lastScheduleTime: latestOf(before.lastScheduleTime, recent),
    lastSuccessfulTime: latestOf(before.lastSuccessfulTime, completed),
    active: recent.filter(({ status }) => status === 'RUNNING').length,
    buffered,
    counts: { started: counts.started, skipped: counts.skipped, missed: counts.missed },
  };
}

function progressOf({ paused, next: [next] }: ScheduleDescription): Outcome {
  if (paused) return accepted('Suspended', 'It starts nothing until spec.suspend is cleared.');
  if (next === undefined) return accepted('NeverDue', 'It has no more due times.');
  // A due time that is skipped starts no run, so no watch tells of it.
  const untilDue = next - Date.now();
  return {
    ...accepted('Scheduled', 'It is in force.'),
    lookAgainIn: untilDue > 0 ? untilDue + RECHECK_DELAY_MS : OVERDUE_POLL_MS,
  };
}

export function scheduleReconciler(workflows: Writer<Workflow>): Reconciler<Schedule> {
  function isBehind({ namespace, recent }: ScheduleDescription): boolean {
    const hasEnded = (name: string) => isFinal(workflows.cache.get({ namespace, name })?.status.phase);
    return recent.some(({ status, runId, workflowId }) => status === 'RUNNING' && (!runId || hasEnded(workflowId)));
  }

  async function apply(pass: Pass<Schedule>): Promise<Outcome> {
    const { object, client } = pass;
    const { current, refusal } = await push(object, client);
    pass.facts = toFacts(pass.facts, current);
    const progress = progressOf(current);
    let lookAgainIn = isBehind(current) ? RECHECK_DELAY_MS : progress.lookAgainIn;
    await mirrorRuns(object, current.recent, client, workflows).catch((error: unknown) => {
      if (!hasStatus(error, 409)) throw error;
      lookAgainIn = RECHECK_DELAY_MS;
    });
    return { ...(refusal ?? progress), lookAgainIn };
  }

  return {
    needsFinalizer: ({ spec }) => spec.deletionPolicy !== 'Orphan',
    finalize: ({ metadata }, client) => client.schedules.delete(metadata.name).catch(unlessMissing),
    apply,
    notices: readyNotices,
  };
}
