import { checkName } from '../option-checks.js';
import type { Conditions } from './conditions.js';
import type { WorkflowContext, WorkflowInfo } from './context.js';
import { emit } from './emit.js';
import { openScope, parallel, quorum, shield } from './groups.js';
import { asyncMethod, syncMethod } from './guards.js';
import type { Lifecycle } from './lifecycle.js';
import { checkLength, toAttributeChanges } from './limits.js';
import { SeededRandom } from './random.js';
import type { Run } from './run.js';
import type { Scope } from './scope.js';
import { callActivity, runLocally } from './steps/activities.js';
import { requestChild } from './steps/children.js';
import { cancelPeer, signalPeer } from './steps/peers.js';
import { sleep } from './steps/timers.js';

type ChildArguments = Parameters<typeof requestChild>[3];

/** The `ctx` of one run. Its methods need no `this`, so they can be destructured. */
export function createContext(run: Run, lifecycle: Lifecycle, conditions: Conditions): WorkflowContext {
  const { dispatcher } = lifecycle;
  const numbers = new SeededRandom(`ctx:${run.seed}`);
  const patched = patchesOf(run);
  const step = <Args extends unknown[]>(
    name: string,
    take: (run: Run, scope: Scope, ...args: Args) => Promise<unknown>,
  ) => asyncMethod(run, name, (scope, ...args: Args) => take(run, scope, ...args));

  const context = {
    info: infoOf(run),
    log: run.log,
    get isReplaying() {
      return run.journal.isReplaying;
    },
    get activeHandlers() {
      return dispatcher.activeHandlers;
    },
    call: step('call', callActivity),
    run: step('run', runLocally),
    sleep: step('sleep', sleep),
    signal: step('signal', signalPeer),
    cancel: step('cancel', cancelPeer),
    scope: step('scope', openScope),
    parallel: step('parallel', parallel),
    quorum: step('quorum', quorum),
    shield: asyncMethod(run, 'shield', shield),
    child: asyncMethod(run, 'child', (scope, ...args: ChildArguments) => requestChild(run, scope, 'child', args)),
    start: asyncMethod(run, 'start', (scope, ...args: ChildArguments) => requestChild(run, scope, 'start', args)),
    receive: asyncMethod(run, 'receive', dispatcher.receivers.wait.bind(dispatcher.receivers)),
    condition: asyncMethod(run, 'condition', conditions.wait.bind(conditions)),
    continueAsNew: asyncMethod(run, 'continueAsNew', lifecycle.continueAsNew.bind(lifecycle)),
    on: syncMethod(run, 'on', dispatcher.handlers.set.bind(dispatcher.handlers)),
    compensate: syncMethod(run, 'compensate', lifecycle.compensate.bind(lifecycle)),
    publish: syncMethod(run, 'publish', (state: unknown) => {
      run.journal.remark({ type: 'statePublished', state: run.settings.payloads.toPayload(state, 'state') });
    }),
    emit: syncMethod(run, 'emit', emit.bind(undefined, run)),
    setAttributes: syncMethod(run, 'setAttributes', (values: unknown) => {
      run.journal.remark({ type: 'attributesSet', values: toAttributeChanges(run.settings.limits, values) });
    }),
    patched,
    deprecatePatch: (id: string) => void patched(id),
    now: () => new Date(run.time),
    random: syncMethod(run, 'random', () => numbers.fraction()),
    uuid: syncMethod(run, 'uuid', () => numbers.uuid()),
  } satisfies Record<keyof WorkflowContext, unknown>;
  // The overloads of the public type only relate arguments to results, which the engine treats as unknown.
  return context as unknown as WorkflowContext;
}

function infoOf(run: Run): WorkflowInfo {
  const { started } = run;
  const { parent, schedule } = started;
  return {
    workflowId: started.workflowId,
    runId: started.runId,
    firstRunId: started.firstRunId,
    previousRunId: started.previousRunId,
    workflowType: started.workflowType,
    namespace: started.namespace,
    taskQueue: started.taskQueue,
    attempt: started.attempt,
    startedAt: new Date(run.time),
    parent: parent && { workflowId: parent.workflowId, runId: parent.runId },
    schedule: schedule && { id: schedule.id, time: new Date(schedule.time) },
    traceId: run.trace.caller?.traceId,
    get shouldContinueAsNew() {
      return run.crowdedAt !== undefined && run.journal.cause >= run.crowdedAt;
    },
  };
}

function patchesOf(run: Run): (id: string) => boolean {
  const { journal } = run;
  const answers = new Map<string, boolean>();
  const decide = syncMethod(run, 'patched', (id: string) => {
    checkLength(run.settings.limits, checkName(id, 'The id of a patch'), 'The id of a patch');
    const isNew = !journal.hasMarker(id) && !journal.isBehind && run.settings.patches.get(id) !== false;
    if (isNew) journal.remark({ type: 'patchMarked', id });
    const answer = isNew || journal.hasMarker(id);
    answers.set(id, answer);
    return answer;
  });
  return (id) => answers.get(id) ?? decide(id);
}
