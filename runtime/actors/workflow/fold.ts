import { activityFolds } from './activities.js';
import { attemptFolds } from './attempts.js';
import { attributeFolds } from './attributes.js';
import { blockingFolds } from './blocking.js';
import { cancellationFolds } from './cancellation.js';
import { childFolds } from './children.js';
import { clockStepFolds } from './clock-steps.js';
import { endingFolds } from './ending.js';
import type { Folds, RunEvent } from './events.js';
import { countEvent, foldCrowded } from './history.js';
import { laterStepFolds } from './later-steps.js';
import { messageFolds } from './messages.js';
import { parentFolds } from './parents.js';
import { pauseFolds } from './pause.js';
import { rebaseFolds } from './rebase.js';
import { earlierRuns } from './retention.js';
import type { Run } from './run.js';
import { runTimeoutFolds } from './run-timeout.js';
import { signalFolds } from './signals.js';
import { newRun, startFolds } from './start.js';
import { stepCancellationFolds } from './step-cancellation.js';
import { successionFolds } from './succession.js';
import { taskFolds } from './tasks.js';
import { timerFolds } from './timers.js';
import { updateFolds } from './updates.js';

const folds: Folds<Exclude<RunEvent['type'], 'workflowStarted' | 'expired' | 'earlierRunExpired' | 'salvaged'>> = {
  ...activityFolds,
  ...attemptFolds,
  ...attributeFolds,
  ...cancellationFolds,
  ...childFolds,
  ...clockStepFolds,
  ...endingFolds,
  ...laterStepFolds,
  ...messageFolds,
  ...parentFolds,
  ...pauseFolds,
  ...rebaseFolds,
  ...runTimeoutFolds,
  ...signalFolds,
  ...startFolds,
  ...stepCancellationFolds,
  ...successionFolds,
  ...taskFolds,
  ...blockingFolds,
  ...timerFolds,
  ...updateFolds,
  crowded: foldCrowded,
};

const foldsByType = new Map(Object.entries(folds)) as Map<string, (run: Run, event: RunEvent) => void>;

export function fold(run: Run | undefined, event: RunEvent): Run | undefined {
  if (event.type === 'expired') return undefined;
  if (event.type === 'earlierRunExpired') return run;
  if (event.type === 'salvaged') return structuredClone(event.run);
  if (event.type === 'workflowStarted') {
    const started = newRun(event);
    if (run) started.earlier = earlierRuns(run, started);
    if (run?.waitingParents) [started.waitingParents, run.waitingParents] = [run.waitingParents, undefined];
    countEvent(started, event);
    return started;
  }
  const apply = foldsByType.get(event.type);
  if (!apply) throw new Error(`The event type "${event.type}" is unknown to this version of Perdure.`);
  if (!run) throw new Error(`A "${event.type}" event came before any run had started.`);
  apply(run, event);
  if (event.index !== undefined) countEvent(run, event);
  return run;
}
