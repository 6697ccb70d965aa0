import { randomUUID } from 'node:crypto';
import { z } from 'zod';
import type { RunRef } from '../../../sdk/protocol/api.js';
import { strict } from '../../schemas/parse.js';
import { submitReset, submitRetry } from '../recovery.js';
import type { OperationTable } from './operation.js';

const refOf = ({ id, runId }: RunRef): RunRef => ({ id, runId });

export const recovery: OperationTable<'reset' | 'retry'> = {
  reset: {
    summary: 'Begin a new run from an earlier event.',
    request: ({ target, idempotent, reason, index }) =>
      strict({ ...target, ...idempotent, reason, event: index.optional(), ifLatest: z.boolean().optional() }),
    handle: (runtime, { requestId = randomUUID(), ...request }) =>
      submitReset(runtime, { kind: 'reset', ...request, requestId }).then(refOf),
  },
  retry: {
    summary: 'Begin a new run that goes on from the step that failed.',
    request: ({ target, idempotent }) => strict({ ...target, ...idempotent }),
    handle: (runtime, { requestId = randomUUID(), ...request }) =>
      submitRetry(runtime, { kind: 'retry', ...request, requestId }).then(refOf),
  },
};
