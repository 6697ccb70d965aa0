import type { ActivityContext } from '../../activity/context.js';
import type { AnyActivity } from '../../definitions.js';
import { ActivityFailure, CanceledFailure } from '../../errors/index.js';
import { invalidOption } from '../../option-checks.js';
import { allowPassedDeadlines, definedActivitySpec, mergeSpecs, toActivitySpec } from '../../options.js';
import type { Step } from '../../protocol/history.js';
import type { ActivityCallOptions } from '../context.js';
import type { Instance, Outcome } from '../instance.js';
import { definitionOf, nameOf } from '../names.js';
import type { Scope } from '../scope.js';
import { abandons, track } from './track.js';

const OWN_OPTIONS = ['cancellation'];

export function callActivity(
  run: Instance,
  scope: Scope,
  target: AnyActivity | string,
  input: unknown,
  options?: ActivityCallOptions,
) {
  const name = nameOf(target, 'activity', 'call');
  return schedule(run, scope, { name, definition: definitionOf(target), input, options });
}

/** `ctx.run`, whose second argument is the body when the first is a name for it, and otherwise the input. */
export function runLocally(
  run: Instance,
  scope: Scope,
  target: AnyActivity | string,
  second: unknown,
  options?: ActivityCallOptions,
) {
  const name = nameOf(target, 'activity', 'run');
  if (options?.taskQueue !== undefined) {
    throw invalidOption('taskQueue', 'left out for ctx.run, which stays in this worker', options.taskQueue);
  }
  const definition = definitionOf(target);
  if (!definition && typeof second === 'function') {
    const fn = (ctx: ActivityContext) => second(ctx);
    return schedule(run, scope, { name, options, local: { kind: 'activity', name, options: {}, fn } });
  }
  const registered = run.settings.activities.get(name);
  const local = registered ?? definition ?? { kind: 'activity', name, options: {} };
  return schedule(run, scope, { name, definition: definition ?? registered, input: second, options, local });
}

interface ActivityRequest {
  name: string;
  definition?: AnyActivity;
  input?: unknown;
  options: ActivityCallOptions | undefined;
  local?: AnyActivity;
}

function schedule(run: Instance, outer: Scope, { name, definition, input, options, local }: ActivityRequest) {
  const { payloads, defaults } = run.settings;
  const spec = mergeSpecs(
    toActivitySpec(allowPassedDeadlines(options), OWN_OPTIONS),
    definedActivitySpec(definition?.options),
    defaults.activity,
  );
  if (local) delete spec.taskQueue;
  const abandon = abandons(options);

  return run.intercept({ kind: 'activity', name, input }, outer, (scope, value, headers) => {
    const payload = payloads.toPayload(value, 'input');
    scope.throwIfCanceled();
    return track(scope, (resolve, reject) => {
      const seq = run.tracker.nextSeq;
      const close = () => {
        run.pending.delete(seq);
        if (local) run.localActivities?.delete(seq);
      };
      const step: Step = { type: 'activityScheduled', seq, name, input: payload };
      if (Object.keys(spec).length > 0) step.options = spec;
      if (local) step.local = true;
      if (headers) step.headers = headers;
      run.ask(step, (outcome) => {
        close();
        if (outcome.type === 'activityCompleted') resolve(run.read(outcome.result, 'result'));
        else if (outcome.type === 'activityFailed') reject(run.stepFailed(toActivityFailure(run, name, outcome)));
      });
      if (local) {
        run.localActivities ??= new Map();
        run.localActivities.set(seq, local);
      }
      return (reason) => {
        run.tracker.remark({ type: 'stepCanceled', seq, ...(abandon && { abandon }) });
        if (!abandon) return;
        close();
        reject(reason);
      };
    });
  });
}

function toActivityFailure(run: Instance, activity: string, outcome: Extract<Outcome, { type: 'activityFailed' }>) {
  const thrown = run.settings.payloads.fromFailure(outcome.failure);
  const needsWrapping = outcome.canceled && !(thrown instanceof CanceledFailure);
  const cause = needsWrapping ? new CanceledFailure('The activity was canceled.', { cause: thrown }) : thrown;
  return new ActivityFailure({ activity, attempt: outcome.attempt, cause });
}

/** The activity of a pending `ctx.run`. While it runs, the workflow's `ctx` can tell that it is used from there. */
export function localActivity(run: Instance, seq: number, name: string): AnyActivity | undefined {
  const activity = run.localActivities?.get(seq);
  if (activity?.name !== name) return undefined;
  const { bodies } = run;
  const begin = (ctx: ActivityContext, input: never) => {
    if (!activity.fn) throw new Error(`ctx.run needs activity "${name}", but this worker has not registered it.`);
    bodies.onStack = true;
    try {
      return activity.fn(ctx, input);
    } finally {
      bodies.onStack = false;
    }
  };
  return {
    ...activity,
    async fn(ctx, input) {
      bodies.running++;
      try {
        return await begin(ctx, input);
      } finally {
        bodies.running--;
      }
    },
  };
}
