import type { Client, ScheduledRun } from '../../sdk/client/index.js';
import { API_VERSION, conditionOf, toTimestamp } from '../kubernetes/objects.js';
import type { Writer } from '../kubernetes/writer.js';
import { RUN_NOT_FOUND } from '../workflow/binding.js';
import { phaseOf } from '../workflow/facts.js';
import { findRun } from '../workflow/runs.js';
import { isFinal, type Phase, type Workflow } from '../workflow/types.js';
import type { Schedule } from './types.js';

const SCHEDULE_LABEL = 'perdure.dev/schedule';
/** Runs that overlap can pile up without limit, and etcd must not. */
const OPEN_RUNS_LIMIT = 100;

type Group = 'open' | 'successful' | 'failed';

interface Entry {
  time: number;
  group: Group;
  run?: ScheduledRun;
  mirror?: Workflow;
}

const groupOf = (phase: Phase | undefined): Group =>
  phase === 'Completed' ? 'successful' : isFinal(phase) ? 'failed' : 'open';

function groupOfMirror({ status }: Workflow): Group {
  return conditionOf(status, 'Stalled')?.reason === RUN_NOT_FOUND ? 'failed' : groupOf(status.phase);
}

/** Which runs lack a Workflow, and which Workflows are past the limits. Mirrors outlast the runtime's `recent`. */
export function planMirrors({ metadata, spec }: Schedule, recent: ScheduledRun[], workflows: Workflow[]) {
  const entries = new Map<string, Entry>();
  for (const run of recent) {
    if (run.runId) entries.set(run.workflowId, { time: run.time, group: groupOf(phaseOf(run)), run });
  }
  for (const mirror of workflows) {
    const { name, ownerReferences } = mirror.metadata;
    const { scheduledBy } = mirror.spec;
    if (!scheduledBy || !ownerReferences?.some(({ uid }) => uid === metadata.uid)) continue;
    // Either side may be the first to learn that the run has ended.
    const told = entries.get(name)?.group ?? 'open';
    const group = told === 'open' ? groupOfMirror(mirror) : told;
    entries.set(name, { time: Date.parse(scheduledBy.time), group, mirror });
  }

  const room = { open: OPEN_RUNS_LIMIT, successful: spec.successfulRunsLimit, failed: spec.failedRunsLimit };
  const missing: ScheduledRun[] = [];
  const surplus: Workflow[] = [];
  for (const { group, run, mirror } of [...entries.values()].sort((a, b) => b.time - a.time)) {
    const isKept = room[group]-- > 0;
    if (isKept && run) missing.push(run);
    if (!isKept && mirror && !mirror.metadata.deletionTimestamp) surplus.push(mirror);
  }
  return { missing, surplus };
}

export async function mirrorRuns(schedule: Schedule, recent: ScheduledRun[], client: Client, writer: Writer<Workflow>) {
  const { namespace, name, uid } = schedule.metadata;
  const { missing, surplus } = planMirrors(schedule, recent, writer.cache.list(namespace));
  const owner = { apiVersion: API_VERSION, kind: 'Schedule', name, uid, controller: true, blockOwnerDeletion: true };
  for (const { workflowId, time } of missing) {
    if (writer.cache.get({ namespace, name: workflowId })) continue;
    // The schedule's spec may have changed since this run started.
    const run = await findRun(client, workflowId);
    if (run?.schedule?.id !== name) continue;
    await writer.create(namespace, {
      metadata: { name: workflowId, labels: { [SCHEDULE_LABEL]: name }, ownerReferences: [owner] },
      spec: {
        type: run.type,
        taskQueue: run.taskQueue,
        scheduledBy: { name, time: toTimestamp(time) },
        idReuse: 'reject',
        deletionPolicy: 'Orphan',
      },
    });
  }
  for (const mirror of surplus) await writer.delete(mirror);
}
