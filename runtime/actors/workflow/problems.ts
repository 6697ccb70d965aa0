import type { Problem, ProblemCode, RetryRefusal } from '../../../sdk/protocol/problem.js';
import type { Address } from '../commands.js';
import type { Run } from './run.js';

/** How messages name a run's workflow. */
export function nameOf(run: Run): string {
  return `Workflow "${run.workflowId}"`;
}

export function problemWith(run: Run, code: ProblemCode, message: string): Problem {
  return { code, message, details: { workflowId: run.workflowId, runId: run.runId, status: run.status } };
}

export function notFound({ namespace, id }: Address, runId?: string): Problem {
  const what = `${runId ? `run ${JSON.stringify(runId)} of ` : ''}workflow ${JSON.stringify(id)}`;
  const message = `Namespace "${namespace}" has no ${what}. It never started, or its retention has ended.`;
  return { code: 'WORKFLOW_NOT_FOUND', message, details: runId ? { workflowId: id, runId } : { workflowId: id } };
}

export function closed(run: Run): Problem {
  return problemWith(run, 'WORKFLOW_CLOSED', `${nameOf(run)} has closed as ${run.status}.`);
}

export function throttledProblem(run: Run): Problem {
  const message = `${nameOf(run)} waits for room to send its messages, and takes no queries or updates until then.`;
  return { ...problemWith(run, 'OVERLOADED', message), retryAfter: 1000 };
}

export function notLatest(workflowId: string, runId: string, latestRunId: string): Problem {
  const message = `Workflow "${workflowId}" has a newer run than ${runId}, which is ${latestRunId}.`;
  return { code: 'WORKFLOW_CLOSED', message, details: { workflowId, runId, latestRunId } };
}

export function retryRefused(run: Run, reason: RetryRefusal, why: string): Problem {
  const problem = problemWith(run, 'RETRY_REFUSED', `${nameOf(run)} cannot be retried: ${why}`);
  return { ...problem, details: { ...problem.details, reason } };
}

export function movedOn(run: Run, runId: string): Problem {
  return {
    code: 'WORKFLOW_CLOSED',
    message: `${nameOf(run)} has no open run ${runId}. Leave the run id out to reach its latest run, ${run.runId}.`,
    details: { workflowId: run.workflowId, runId, latestRunId: run.runId },
  };
}
