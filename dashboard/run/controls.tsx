import type { Client, RequestOptions, WorkflowSummary } from '../../sdk/client/index.js';
import { messageOf } from '../format.js';
import { Action, ReasonField } from '../parts/action.js';
import type { Story } from './story.js';

const SUGGESTED_STEPS = 100;

const EXPLANATIONS = {
  pause: 'Holds the workflow where it is. Running activities finish, and signals are kept.',
  resume: 'Lets the workflow go on.',
  cancel: 'Asks the workflow to clean up and stop.',
  terminate: 'Ends the run at once, with no cleanup.',
};

interface ControlsProps {
  client: Client;
  run: WorkflowSummary;
  story: Story;
  /** A reset or a retry has begun another run. */
  onNewRun(): void;
}

function refuseRounded(_key: string, value: unknown): unknown {
  if (typeof value !== 'number' || Math.abs(value) <= Number.MAX_SAFE_INTEGER) return value;
  throw new RangeError('The input has a number that is too long to be kept exactly. Put it in double quotes.');
}

function parseInput(text = ''): unknown {
  try {
    return text.trim() === '' ? undefined : JSON.parse(text, refuseRounded);
  } catch (error) {
    if (error instanceof RangeError) throw error;
    throw new Error(`The input is not JSON. Text needs double quotes. ${messageOf(error)}`);
  }
}

export function Controls({ client, run, story, onNewRun }: ControlsProps) {
  const latest = client.handle(run.id);
  const steps = story.entries.filter((entry) => entry.status).slice(-SUGGESTED_STEPS);
  const reset = ({ event, reason }: Record<string, string>, options: RequestOptions) =>
    client
      .handle(run.id, { runId: run.runId })
      .reset({ ...options, event: Number(event), reason: reason || undefined });
  return (
    <div class="buttons">
      {run.status === 'RUNNING' && (
        <>
          <Action
            label="Signal"
            explanation="Sends a signal to the workflow."
            perform={async ({ name = '', input }, options) => latest.signal(name, parseInput(input), options)}
          >
            <label>
              Name
              <input name="name" autocomplete="off" required />
            </label>
            <label>
              Input as JSON (optional)
              <textarea name="input" rows={5} spellcheck={false} />
            </label>
          </Action>
          {([run.paused ? 'resume' : 'pause', 'cancel', 'terminate'] as const).map((operation) => (
            <Action
              key={operation}
              label={operation.charAt(0).toUpperCase() + operation.slice(1)}
              explanation={EXPLANATIONS[operation]}
              dangerous={operation === 'terminate'}
              perform={({ reason }, options) => latest[operation]({ ...options, reason: reason || undefined })}
            >
              <ReasonField />
            </Action>
          ))}
        </>
      )}
      {(run.status === 'FAILED' || run.status === 'TIMED_OUT') && run.nextRunId === undefined && (
        <Action
          label="Retry"
          explanation="Goes on from the step that failed, in a new run. Finished steps are kept."
          perform={(_fields, options) => client.handle(run.id, { runId: run.runId }).retry(options).then(onNewRun)}
        />
      )}
      <Action
        label="Reset"
        explanation="Begins a new run that does everything from this event over. An open run is terminated."
        dangerous
        perform={(fields, options) => reset(fields, options).then(onNewRun)}
      >
        <label>
          First event to do over (1 starts again)
          <input name="event" type="number" min={1} max={run.historyLength} defaultValue="1" list="steps" required />
        </label>
        <datalist id="steps">
          {steps.map(({ index, kind, name }) => (
            <option key={index} value={index} label={`${kind} ${name}`} />
          ))}
        </datalist>
        <ReasonField />
      </Action>
    </div>
  );
}
