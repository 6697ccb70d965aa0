import { createHash } from 'node:crypto';
import type { WorkflowSummary } from '../../sdk/client/index.js';
import { digitsOfBigint } from '../../sdk/client/toolkit.js';
import { canonical } from '../json.js';
import { isFinal, type Phase, type RunSpec, type Workflow, type WorkflowSpec } from './types.js';

// A run carries who started it and from what. That lasts as long as the run, where a request id lasts only a day.
export const UID_ATTRIBUTE = 'kubernetes.uid';
export const HASH_ATTRIBUTE = 'kubernetes.specHash';

export function specHash({ type, input }: Pick<RunSpec, 'type' | 'input'>): string {
  return createHash('sha256').update(canonical({ type, input })).digest('hex').slice(0, 32);
}

/** The first release rounded long integers before it took the hash, and its runs still carry that one. */
export function isHashOf(hash: unknown, spec: Pick<RunSpec, 'type' | 'input'>): boolean {
  if (hash === specHash(spec)) return true;
  const round = (_key: string, value: unknown) => (digitsOfBigint(value) ? Number(digitsOfBigint(value)) : value);
  return hash === specHash(JSON.parse(JSON.stringify({ type: spec.type, input: spec.input }, round)));
}

export const wasStartedBy = (run: WorkflowSummary, { metadata }: Workflow) =>
  run.attributes[UID_ATTRIBUTE] === metadata.uid;

/** Whether a run in this phase is to be followed by another, now or when it has ended. */
export function wantsOwnRun({ idReuse }: WorkflowSpec, earlier: Phase | undefined): boolean {
  return idReuse === 'allow' || (idReuse === 'allowFailed' && earlier !== 'Completed');
}

/** An object that only shows an earlier run has not had its own, and its `idReuse` may since have been changed. */
export function mayRunAgain({ spec, status }: Pick<Workflow, 'spec' | 'status'>): boolean {
  return status.adopted === true && isFinal(status.phase) && !spec.cancel && wantsOwnRun(spec, status.phase);
}

/** Nothing more will happen to it, unless someone resets the run. */
export const isFinished = (object: Workflow) => isFinal(object.status.phase) && !mayRunAgain(object);

/** The runtime remembers a refusal too, so a start after a different run must be a different request. */
export const startRequestId = ({ metadata }: Workflow, earlier: WorkflowSummary | undefined) =>
  `${metadata.uid}/start/${earlier?.runId ?? 'first'}`;

/** The hash of a run that only took the place of a deleted or canceled object's start, and ran no code. */
export const WITHDRAWN = 'withdrawn';

export const isWithdrawn = (run: WorkflowSummary) => run.attributes[HASH_ATTRIBUTE] === WITHDRAWN;
