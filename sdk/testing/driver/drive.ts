import { type Moment, toTime } from '../../client/moment.js';
import { type SharedOptions, toSettings } from '../../common-options.js';
import type { AnyActivity, AnyWorkflow, WorkflowDefinition } from '../../definitions.js';
import { compose } from '../../interceptors.js';
import { checkKeys, checkName } from '../../option-checks.js';
import type { InputAndOptions } from '../../signatures.js';
import { checkDefinition, checkDefinitions } from '../../worker/registration.js';
import { DrivenRun } from './driven-run.js';
import { WorkflowDriver } from './driver.js';
import { Tape } from './tape.js';

const OWN_KEYS = ['id', 'runId', 'startTime', 'patches', 'activities', 'forceReplay'];
const SHARED_KEYS = ['namespace', 'taskQueue', 'converter', 'interceptors', 'defaults', 'logger'] as const;
const DEFAULT_RUN_ID = '00000000-0000-8000-a000-000000000000';

export interface DriveOptions extends Pick<SharedOptions, (typeof SHARED_KEYS)[number]> {
  /** @default 'test' */
  id?: string;
  /** Seeds `ctx.random` and `ctx.uuid`. The default is fixed, so they are the same in every test run. */
  runId?: string;
  /** Defaults to now. */
  startTime?: Moment;
  /** What `ctx.patched` answers for these ids. `false` takes the branch of a run from before the patch. */
  patches?: Readonly<Record<string, boolean>>;
  /** Implementations for `execute`, where `ctx.run` is given only a name or a declaration. */
  activities?: readonly AnyActivity[];
  /** Replays the whole history at every step. */
  forceReplay?: boolean;
}

/**
 * Starts a workflow that the test then moves one step at a time. This and each later move reject with whatever would
 * block the run on a worker.
 */
export function drive<Input, Output>(
  workflow: WorkflowDefinition<Input, Output, string, unknown>,
  ...rest: InputAndOptions<NoInfer<Input>, DriveOptions>
): Promise<WorkflowDriver<Output>>;
export async function drive(
  workflow: AnyWorkflow,
  input?: unknown,
  options: DriveOptions = {},
): Promise<WorkflowDriver> {
  checkDefinition('workflow', workflow, 'The workflow');
  checkKeys(options, [...SHARED_KEYS, ...OWN_KEYS], 'the options of drive');
  const settings = toSettings(options, OWN_KEYS, 'the options of drive');
  const { namespace, taskQueue, payloads } = settings;
  const { id = 'test', runId = DEFAULT_RUN_ID, patches, forceReplay } = options;
  const ids = { workflowId: checkName(id, 'id'), runId: checkName(runId, 'runId') };
  const code = { workflows: [workflow], activities: checkDefinitions('activity', options.activities) };
  const tape = new Tape(
    { ...settings, ...code, patches, forceReplay },
    ids,
    toTime(options.startTime ?? Date.now(), 'startTime'),
  );
  const run = new DrivenRun(tape, workflow.name, {
    ...settings,
    intercept: compose(settings.interceptors, 'activity'),
  });
  await run.give({
    type: 'workflowStarted',
    ...ids,
    namespace,
    taskQueue,
    firstRunId: runId,
    workflowType: workflow.name,
    input: payloads.toPayload(input, 'input'),
    attempt: 1,
  });
  return new WorkflowDriver(run, payloads);
}
