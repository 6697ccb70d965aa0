import { z } from 'zod';
import { strict } from '../../schemas/parse.js';
import type { OperationTable } from './operation.js';
import { awaitResult } from './results.js';

export const reads: OperationTable<'describe' | 'history' | 'result'> = {
  describe: {
    summary: 'Describe a run and its activities.',
    request: ({ target }) => strict(target),
    handle: ({ router }, request) => router.read({ kind: 'describe', ...request }),
  },
  history: {
    summary: "Read a page of a run's events.",
    request: ({ target, index }) => strict({ ...target, from: index.optional(), limit: z.int().min(1).optional() }),
    handle: ({ router }, request) => router.read({ kind: 'history', ...request }),
  },
  result: {
    summary: 'Wait for the end of a workflow.',
    request: ({ target, duration }) =>
      strict({ ...target, wait: duration.optional(), followRuns: z.boolean().optional() }),
    handle: (runtime, request, caller) => awaitResult(runtime, request, caller),
  },
};
