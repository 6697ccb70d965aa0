import type { Attributes, RetryOptions } from '../../sdk/client/index.js';
import type { Json } from '../../sdk/client/toolkit.js';
import type { ApiObject } from '../kubernetes/objects.js';

// crds/workflows.yaml describes each field, and gives the defaults.

/** What a Workflow and a Schedule both say about a run. */
export interface RunSpec {
  type: string;
  taskQueue: string;
  input?: Json;
  executionTimeout?: string;
  runTimeout?: string;
  retry?: RetryOptions;
  attributes?: Attributes;
}

export interface WorkflowSpec extends RunSpec {
  idReuse: 'reject' | 'allowFailed' | 'allow';
  signals?: { id: string; name: string; input?: Json }[];
  suspend?: boolean;
  cancel?: boolean;
  ttlAfterFinished?: string;
  deletionPolicy: 'Cancel' | 'Terminate' | 'Orphan';
  scheduledBy?: { name: string; time: string };
}

const FINAL_PHASES = ['Completed', 'Failed', 'Canceled', 'Terminated', 'TimedOut'] as const;

export type FinalPhase = (typeof FINAL_PHASES)[number];
export type Phase = 'Pending' | 'Running' | 'Suspended' | 'Blocked' | FinalPhase;

export const isFinal = (phase: Phase | undefined): phase is FinalPhase => FINAL_PHASES.includes(phase as FinalPhase);

export interface ShownFailure {
  name: string;
  message: string;
  code?: string;
  cause?: ShownFailure;
}

export interface WorkflowFacts {
  phase?: Phase;
  runId?: string;
  /** Once this is set, the object stands for that chain of runs and no other. */
  firstRunId?: string;
  attempt?: number;
  adopted?: boolean;
  specHash?: string;
  startTime?: string;
  completionTime?: string;
  state?: unknown;
  result?: unknown;
  truncated?: ('state' | 'result')[];
  failure?: ShownFailure;
  signals?: { delivered: number; skipped?: number; lastId: string };
}

export type Workflow = ApiObject<WorkflowSpec, WorkflowFacts>;
