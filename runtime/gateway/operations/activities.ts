import { z } from 'zod';
import { parseActivityToken } from '../../../sdk/protocol/token.js';
import type { Runtime } from '../../contracts/runtime.js';
import type { Fields } from '../../schemas/fields.js';
import { inspectName } from '../../schemas/inspect.js';
import { invalid, strict } from '../../schemas/parse.js';
import { type OperationTable, submit } from './operation.js';

function byToken({ namespace, idempotent }: Fields) {
  return { namespace, token: z.string(), ...idempotent };
}

/** The address and claims of a token's command. Only the workflow's actor can tell whether the proof is genuine. */
function decode({ limits }: Runtime, token: string) {
  const claims = parseActivityToken(token);
  const names = claims ? [claims.workflowId, claims.runId, claims.proof] : [];
  if (!claims || claims.seq < 0 || names.some((name) => inspectName(name, limits))) {
    throw invalid('Field "token" is not an activity token. Pass the activity\'s ctx.token unchanged.', 'token');
  }
  return { id: claims.workflowId, claims };
}

export const activities: OperationTable<'completeActivity' | 'failActivity' | 'heartbeatActivity'> = {
  completeActivity: {
    summary: 'Complete an activity by its token.',
    request: (fields) => strict({ ...byToken(fields), result: fields.payload }),
    handle: (runtime, { token, ...request }) =>
      submit(runtime, { kind: 'completeActivity', ...decode(runtime, token), ...request }),
  },
  failActivity: {
    summary: "Fail an activity's attempt by its token.",
    request: (fields) => strict({ ...byToken(fields), failure: fields.failure }),
    handle: (runtime, { token, ...request }) =>
      submit(runtime, { kind: 'failActivity', ...decode(runtime, token), ...request }),
  },
  heartbeatActivity: {
    summary: 'Report that an activity is alive, and learn whether it was canceled.',
    request: (fields) => strict({ ...byToken(fields), details: fields.payload }),
    handle: (runtime, { token, ...request }) =>
      submit(runtime, { kind: 'heartbeatActivity', ...decode(runtime, token), ...request }),
  },
};
