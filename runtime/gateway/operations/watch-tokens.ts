import { strict } from '../../schemas/parse.js';
import { issueWatchToken, LONGEST_TOKEN_TTL_MS } from '../access/watch-tokens.js';
import type { OperationTable } from './operation.js';

export const watchTokens: OperationTable<'createWatchToken'> = {
  createWatchToken: {
    summary: 'Make a short-lived key that can only watch, describe and await one workflow.',
    request: ({ namespace, name, period }) =>
      strict({
        namespace,
        id: name,
        ttl: period.refine((ttl) => ttl <= LONGEST_TOKEN_TTL_MS, 'must be at most 24 hours').optional(),
      }),
    handle: (runtime, request, _caller, grant) => issueWatchToken(runtime, request, grant),
  },
};
