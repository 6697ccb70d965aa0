import { z } from 'zod';
import { strict } from '../../schemas/parse.js';
import { runBatchPage } from '../../search/batch.js';
import { countRuns, listRuns } from '../../search/pages.js';
import { checkRetriesWork, submitReset, submitRetry } from '../recovery.js';
import { type OperationTable, submit } from './operation.js';

// An empty variable in a script must not come to mean every run.
const batchQuery = z.string().regex(/\S/, `must not be blank. For all open runs, write "status = 'RUNNING'"`);

export const search: OperationTable<'list' | 'count' | 'batch'> = {
  list: {
    summary: 'List a page of the runs that match a query, newest first.',
    request: ({ search, paged }) => strict({ ...search, ...paged }),
    handle: listRuns,
  },
  count: {
    summary: 'Count one stretch of the runs that match a query, in all or by the values of a field.',
    request: ({ search, name }) => strict({ ...search, groupBy: name.optional() }),
    handle: countRuns,
  },
  batch: {
    summary: 'Act on a page of the runs that match a query.',
    request: ({ search, paged, idempotent, reason, index, invocation }) =>
      strict({
        ...search,
        ...paged,
        ...idempotent,
        query: batchQuery,
        action: z.discriminatedUnion('kind', [
          strict({ kind: z.enum(['cancel', 'terminate', 'pause', 'resume']), reason }),
          strict({ kind: z.literal('reset'), reason, event: index.optional() }),
          strict({ kind: z.literal('retry') }),
          strict({ kind: z.literal('signal'), ...invocation }),
        ]),
        dryRun: z.boolean().optional(),
      }),
    async handle(runtime, request) {
      if (request.action.kind === 'retry') checkRetriesWork(runtime);
      return runBatchPage(runtime, request, (command) => {
        if (command.kind === 'reset') return submitReset(runtime, { ...command, ifLatest: true });
        return command.kind === 'retry' ? submitRetry(runtime, command) : submit(runtime, command);
      });
    },
  },
};
